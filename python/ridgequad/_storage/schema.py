"""The parts of an explicit file format for nested records.

A *codec* turns one kind of value into JSON and back, and refuses anything else. A file can name
only the tags that a `Schema` lists, so no class or attribute name of the code is part of it.
"""

import base64
import math
import zlib
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._base.arguments import count
from .._base.frozen import Record


class Codec(Protocol):
    def write(self, value: Any) -> Any: ...

    def read(self, stored: Any, key: str) -> Any:
        """`key` says where the value stood, for a message."""


def _wrong_kind(key: str) -> ValueError:
    return ValueError(f"{key} holds the wrong kind of value")


class Scalar(NamedTuple):
    """An integer, a flag or a text."""

    kind: type

    def write(self, value: Any) -> Any:
        return self.kind(value)

    def read(self, stored: Any, key: str) -> Any:
        if type(stored) is not self.kind:
            raise _wrong_kind(key)
        return stored


class Float:
    """JSON has no infinity, so that goes as text."""

    def write(self, value: Any) -> float | str:
        return float(value) if math.isfinite(value) else repr(float(value))

    def read(self, stored: Any, key: str) -> float:
        if type(stored) not in (int, float) and stored not in ("inf", "-inf"):
            raise _wrong_kind(key)
        return float(stored)


class PackedArray(NamedTuple):
    """Its bytes, compressed. zlib drops the zeros of a large factor, and adds a checksum."""

    dtype: str

    def write(self, value: Any) -> dict[str, Any]:
        order = "F" if np.isfortran(value) else "C"  # it decides the last bits of a product
        data = base64.b64encode(zlib.compress(value.astype(self.dtype).tobytes(order), 1)).decode()
        return {"type": self.dtype, "shape": list(value.shape), "order": order, "data": data}

    def read(self, stored: Any, key: str) -> Any:
        if not isinstance(stored, dict):
            raise _wrong_kind(key)
        if stored["type"] != self.dtype:
            raise ValueError(f"{key} has the type {stored['type']!r}, not {self.dtype!r}")
        shape = [count(size, f"a size of {key}", 0) for size in stored["shape"]]
        size, reader = math.prod(shape) * np.dtype(self.dtype).itemsize, zlib.decompressobj()
        try:
            data = reader.decompress(base64.b64decode(stored["data"]), size + 1)
        except (zlib.error, ValueError) as error:
            raise ValueError(f"{key} cannot be decoded ({error})") from None
        if len(data) != size or not reader.eof:
            raise ValueError(f"{key} does not have its shape, {shape}")
        return np.frombuffer(data, self.dtype).reshape(shape, order=stored["order"]).copy("K")


FLAG, INTEGER, FLOAT = Scalar(bool), Scalar(int), Float()
FLOATS, INTEGERS = PackedArray("<f8"), PackedArray("<i8")


class Nullable(NamedTuple):
    codec: Codec

    def write(self, value: Any) -> Any:
        return None if value is None else self.codec.write(value)

    def read(self, stored: Any, key: str) -> Any:
        return None if stored is None else self.codec.read(stored, key)


class ListOf(NamedTuple):
    """A list in the file, and a tuple in memory."""

    codec: Codec

    def write(self, value: Any) -> list[Any]:
        return [self.codec.write(item) for item in value]

    def read(self, stored: Any, key: str) -> tuple[Any, ...]:
        if not isinstance(stored, list):
            raise _wrong_kind(key)
        return tuple(self.codec.read(item, key) for item in stored)


class Field(NamedTuple):
    key: str  # in the file
    codec: Codec
    attribute: str  # of the record
    optional: bool = False  # older files lack it, and then the record's default serves


class Schema:
    """One class of record, stored as `{"class": tag, "fields": {key: value}}`."""

    def __init__(self, tag: str, kind: type[Record], *fields: Field) -> None:
        self.tag, self.kind, self.fields = tag, kind, fields

    def _is_default(self, attribute: str, value: Any) -> bool:
        default = getattr(self.kind, attribute)
        return type(value) is type(default) and bool(value == default)

    def describes(self, stored: Any) -> bool:
        return isinstance(stored, dict) and stored.get("class") == self.tag

    def write(self, value: Any) -> dict[str, Any]:
        """An optional field that has its default is left out, as older releases need."""
        stored = {
            key: codec.write(getattr(value, name))
            for key, codec, name, optional in self.fields
            if not (optional and self._is_default(name, getattr(value, name)))
        }
        return {"class": self.tag, "fields": stored}

    def read(self, stored: Any, key: str) -> Any:
        if not self.describes(stored):
            raise _wrong_kind(key)
        values = {
            field.attribute: field.codec.read(stored["fields"][field.key], field.key)
            for field in self.fields
            if not field.optional or field.key in stored["fields"]
        }
        return self.kind(**values)


class OneOf:
    """A record of any of several classes."""

    def __init__(self, *schemas: Schema) -> None:
        self._schemas = schemas

    def write(self, value: Any) -> dict[str, Any]:
        for schema in self._schemas:
            if type(value) is schema.kind:
                return schema.write(value)
        raise TypeError(f"a {type(value).__name__} has no schema")

    def read(self, stored: Any, key: str) -> Any:
        for schema in self._schemas:
            if schema.describes(stored):
                return schema.read(stored, key)
        raise _wrong_kind(key)
