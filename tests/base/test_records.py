"""Records check their fields, and their pickles outlive renames."""

import pickle

import pytest
from ridgequad._base import frozen
from ridgequad._base.frozen import PICKLE_VERSION, Record, lazy, reads_pickled, restore


class Interval(Record):
    low: float
    high: float = 1.0

    @lazy
    def width(self):
        return self.high - self.low


class Labelled(Interval):
    label: str


@pytest.fixture
def registries(monkeypatch):
    monkeypatch.setattr(frozen, "_CLASSES", {})
    monkeypatch.setattr(frozen, "_READERS", {})


def test_a_misspelt_field_is_refused():
    with pytest.raises(TypeError, match="Interval has no field hihg"):
        Interval(low=0, hihg=2)
    with pytest.raises(TypeError, match="Interval has no field label"):
        Interval(low=0).replace(label="")
    with pytest.raises(TypeError, match="Interval has no field top"):
        restore(PICKLE_VERSION, Interval, {"low": 0, "top": 2})


def test_a_changed_copy_forgets_what_was_cached():
    first = Interval(low=0)
    assert (first.width, first.replace(high=3).width, first.width) == (1, 3, 1)


def test_only_a_field_with_a_default_may_be_left_out():
    assert Labelled(low=0, label="").high == 1
    with pytest.raises(TypeError, match="Labelled needs the field low"):
        Labelled(label="", high=2)


def test_a_renamed_class_keeps_its_name_in_pickles(registries):
    class Span(Record, pickled_as="Range"):
        __module__ = "ridgequad.anywhere"
        low: float

    data = pickle.dumps(Span(low=3))
    assert (b"Range" in data, b"Span" in data, b"anywhere" in data) == (True, False, False)
    assert type(copy := pickle.loads(data)) is Span
    assert copy.low == 3


def test_each_version_goes_to_the_oldest_reader_that_serves_it(registries):
    frozen._CLASSES["Interval"] = Interval
    reads_pickled("Interval", until=2)(lambda old: Interval(low=old["start"]))
    reads_pickled("Interval", until=1)(lambda old: Interval(low=old["a"]))
    stored = {1: {"a": 5}, 2: {"start": 5}, 3: {"low": 5}}
    assert [restore(version, "Interval", own).low for version, own in stored.items()] == [5] * 3


def test_what_a_later_release_pickled_is_refused():
    with pytest.raises(ValueError, match="upgrade ridgequad"):
        restore(PICKLE_VERSION + 1, "Mean", {})
    with pytest.raises(ValueError, match="holds a Novelty"):
        restore(PICKLE_VERSION, "Novelty", {})
