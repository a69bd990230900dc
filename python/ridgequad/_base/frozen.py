"""Immutable objects: the records that modules share, and the faces that users see of them."""

import inspect
import math
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R", bound="Record")

Fields = dict[str, Any]
Reader = Callable[[Fields], Any]

# A pickle holds this number, a name for the class and its fields, so that modules can move. Once a
# version is released, changing a class's fields needs a new one, and a reader for the old.
PICKLE_VERSION = 3
_CLASSES: dict[str, type["Frozen"]] = {}
_READERS: dict[str, dict[float, Reader]] = {}  # by name, and by the last version that each reads


def read_only(value: T) -> T:
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    return value


class lazy(Generic[T]):
    """A read-only attribute that is computed on first use. It holds no lock for a fork to copy."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._compute.__name__] = read_only(self._compute(instance))
        return value


class Frozen:
    """Its fields are given by keyword, and it is pickled without its caches.

    Pickles know it by its name. A renamed class keeps the old one: `class New(Record,
    pickled_as="Old")`.
    """

    _pickled_as: ClassVar[str]

    def __init__(self, **fields: Any) -> None:
        _store(self, fields)

    def __init_subclass__(cls, pickled_as: str | None = None) -> None:
        super().__init_subclass__()
        cls._pickled_as = pickled_as or cls.__name__
        if (
            cls.__module__.startswith("ridgequad.")
            and _CLASSES.setdefault(cls._pickled_as, cls) != cls
        ):
            raise TypeError(f"pickles could not tell two classes named {cls._pickled_as} apart")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; cannot set {name}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; cannot delete {name}")

    def __reduce__(self) -> tuple[Any, ...]:
        own = _CLASSES.get(self._pickled_as) is type(self)  # and not a user's subclass
        return reduced(self._pickled_as if own else type(self), _fields_of(self))

    def __setstate__(self, fields: Fields) -> None:
        """For pickles of version 1, of a class whose name and fields have not changed."""
        _store(self, fields)


def _store(obj: Frozen, fields: Fields) -> None:
    for value in fields.values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
    obj.__dict__.update(fields)


def _fields_of(obj: Frozen) -> Fields:
    return {
        name: value
        for name, value in vars(obj).items()
        if not isinstance(getattr(type(obj), name, None), lazy)
    }


def reduced(kind: str | type[Frozen], fields: Fields) -> tuple[Any, ...]:
    """What `__reduce__` returns. A class that is not `Frozen` also needs `reads_pickled`."""
    return restore, (PICKLE_VERSION, kind, fields)


def reads_pickled(name: str, *, until: int | None = None) -> Callable[[Reader], Reader]:
    """Register a function that makes today's object from the fields stored under `name`.

    It serves pickles up to version `until`, or all. So a class whose fields changed in version 3,
    or that was removed then, has a reader with `until=2`. Nested objects are restored first.
    """

    def register(reader: Reader) -> Reader:
        _READERS.setdefault(name, {})[math.inf if until is None else until] = reader
        return reader

    return register


def restore(version: int, kind: str | type[Frozen], fields: Fields) -> Any:
    """Every pickle names this function, so it must stay here."""
    if version > PICKLE_VERSION:
        raise ValueError(f"the pickle has version {version}; upgrade ridgequad to read it")
    if isinstance(kind, str):
        readers = _READERS.get(kind, {})
        if serving := [until for until in readers if version <= until]:
            return readers[min(serving)](fields)
        if kind not in _CLASSES:
            raise ValueError(f"the pickle holds a {kind}, which this ridgequad does not know")
        kind = _CLASSES[kind]
    obj = object.__new__(kind)
    if isinstance(obj, Record):
        Record.__init__(obj, **fields)
    else:
        _store(obj, fields)
    return obj


class Record(Frozen):
    """What modules pass to each other. Users never see one, so its fields have plain names.

    The fields are the annotated names. One without a default must be given.
    """

    _allowed: ClassVar[frozenset[str]] = frozenset()
    _required: ClassVar[frozenset[str]] = frozenset()

    def __init_subclass__(cls, pickled_as: str | None = None) -> None:
        super().__init_subclass__(pickled_as)
        cls._allowed = cls._allowed.union(inspect.get_annotations(cls))
        cls._required = frozenset(name for name in cls._allowed if not hasattr(cls, name))

    def __init__(self, **fields: Any) -> None:
        if not self._allowed.issuperset(fields):
            raise self._unknown(fields)
        if len(fields) < len(self._allowed) and (missing := self._required.difference(fields)):
            raise TypeError(f"{type(self).__name__} needs the field {', '.join(sorted(missing))}")
        _store(self, fields)

    def replace(self: R, **changes: Any) -> R:
        """A copy with other values in some fields, and no caches. It skips the constructor."""
        allowed, copy = self._allowed, object.__new__(type(self))
        if not allowed.issuperset(changes):
            raise self._unknown(changes)
        copy.__dict__.update({name: x for name, x in self.__dict__.items() if name in allowed})
        _store(copy, changes)
        return copy

    def _unknown(self, fields: Fields) -> TypeError:
        names = ", ".join(sorted(fields.keys() - self._allowed))
        return TypeError(f"{type(self).__name__} has no field {names}")


class Face(Frozen, Generic[R]):
    """A public result. It checks the user's arguments, and leaves the work to its record."""

    _record: R

    def __init__(self, record: R) -> None:
        self.__dict__["_record"] = record


def record_of(face: Face[R]) -> R:
    return face._record


def brief(value: Any) -> str:
    """A number or an array, short enough for a repr or a message."""
    if np.ndim(value) == 0:
        return f"{value:.10g}"
    formatter: Any = {"float_kind": "{:.6g}".format}
    text = np.array2string(np.asarray(value), threshold=6, separator=", ", formatter=formatter)
    return " ".join(text.split())
