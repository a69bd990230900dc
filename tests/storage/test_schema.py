"""Renaming a private class or field changes no file."""

import inspect

import numpy as np
import pytest
from ridgequad._base.frozen import Record
from ridgequad._storage import emulators
from ridgequad._storage.schema import FLOAT, FLOATS, INTEGER, Field, ListOf, Nullable, OneOf, Schema


class Renamed(Record):
    width: float
    added: int = 7


SCHEMA = Schema(
    "Original",
    Renamed,
    Field("size", FLOAT, attribute="width"),
    Field("added", INTEGER, attribute="added", optional=True),
)


def test_the_file_holds_the_schemas_names_and_not_the_codes():
    stored = SCHEMA.write(Renamed(width=-np.inf, added=np.int64(2)))
    assert stored == {"class": "Original", "fields": {"size": "-inf", "added": 2}}
    assert vars(SCHEMA.read(stored, "it")) == {"width": -np.inf, "added": 2}


def test_only_an_optional_field_may_be_missing():
    assert SCHEMA.read({"class": "Original", "fields": {"size": 1}}, "it").added == 7
    with pytest.raises(KeyError, match="size"):
        SCHEMA.read({"class": "Original", "fields": {"added": 1}}, "it")


@pytest.mark.parametrize(
    ("codec", "stored"),
    [
        (INTEGER, True),
        (INTEGER, 1.0),
        (FLOAT, "nan"),
        (FLOATS, [1.0]),
        (Nullable(FLOAT), "1"),
        (ListOf(FLOAT), 1.0),
        (SCHEMA, {"class": "Renamed", "fields": {"size": 1}}),
        (OneOf(SCHEMA), None),
    ],
)
def test_another_kind_of_value_is_refused(codec, stored):
    with pytest.raises(ValueError, match="it holds the wrong kind"):
        codec.read(stored, "it")


def test_every_field_of_an_emulator_is_stored():
    schemas = [item for item in vars(emulators).values() if isinstance(item, Schema)]
    assert schemas
    for schema in schemas:
        own = [base for base in schema.kind.__mro__ if base not in Record.__mro__]
        fields = {name for base in own for name in inspect.get_annotations(base)}
        assert {field.attribute for field in schema.fields} == fields, schema.tag
