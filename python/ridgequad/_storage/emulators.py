"""An emulator as plain data: its runs and inputs as numbers, and each blend by its schema.

The tags and keys below are the file format, and never change. A renamed class or attribute changes
only the code's side of its row. A new kind of member gets a `Schema`, and a place in `_BLEND`.
The optional fields came with version 3.
"""

from typing import Any

import numpy as np

from .._base.arguments import Array, count, real_array, require_finite
from .._base.frozen import record_of
from .._emulator.blend import Blend
from .._emulator.emulation import Emulation
from .._emulator.emulator import Emulator
from .._emulator.gaps import Gap
from .._emulator.members.kinks import KinkedMember, Kinks, Quadratics
from .._emulator.members.member import Member
from .._emulator.members.noise import NoiseShape
from .._emulator.members.polynomials import Polynomials
from .._emulator.members.prior import Prior
from .._emulator.members.ridge import CurvedRidge
from .._emulator.members.sparse import SparseMember
from .._emulator.scale import Scale
from .._emulator.scores import MAPS, Scores
from .inputs import inputs_from, inputs_record
from .schema import FLAG, FLOAT, FLOATS, INTEGER, INTEGERS, Field, ListOf, Nullable, OneOf, Schema

_POLYNOMIALS = Schema(
    "Polynomials",
    Polynomials,
    Field("alpha", FLOATS, attribute="alpha"),
    Field("beta", FLOATS, attribute="beta"),
    Field("low", FLOATS, attribute="low"),
    Field("high", FLOATS, attribute="high"),
    Field("highest", Nullable(INTEGERS), attribute="highest", optional=True),
)
_NOISE_SHAPE = Schema(
    "NoiseShape",
    NoiseShape,
    Field("weights", FLOATS, attribute="weights"),
    Field("span", FLOATS, attribute="span"),
)
_RIDGE = Schema(
    "CurvedRidge",
    CurvedRidge,
    Field("weights", FLOATS, attribute="weights"),
    Field("profile", FLOATS, attribute="profile"),
    Field("span", FLOATS, attribute="span"),
)
_PRIOR = Schema(
    "Prior",
    Prior,
    Field("m", INTEGER, attribute="m"),
    Field("degree", INTEGER, attribute="degree"),
    Field("linked", FLAG, attribute="linked"),
    Field("kriged", FLAG, attribute="kriged"),
    Field("values", FLOATS, attribute="values"),
    Field("rough", FLAG, attribute="rough", optional=True),
    Field("noise_shape", Nullable(_NOISE_SHAPE), attribute="noise_shape", optional=True),
)
_MEMBER = Schema(
    "Member",
    Member,
    Field("prior", _PRIOR, attribute="prior"),
    Field("ridge", Nullable(_RIDGE), attribute="ridge"),
    Field("typical_slope", FLOAT, attribute="typical_slope"),
    Field("trend", FLOATS, attribute="trend"),
    Field("profile", FLOATS, attribute="profile"),
    Field("shift", FLOATS, attribute="shift"),
    Field("centres", FLOATS, attribute="centres"),
    Field("loads", FLOATS, attribute="loads"),
)
_SPARSE_MEMBER = Schema(
    "SparseMember",
    SparseMember,
    Field("polynomials", _POLYNOMIALS, attribute="polynomials"),
    Field("degrees", INTEGERS, attribute="degrees"),
    Field("coefficients", FLOATS, attribute="coefficients"),
    Field("root", FLOATS, attribute="root"),
    Field("noise", FLOAT, attribute="noise"),
    Field("plain", FLAG, attribute="plain", optional=True),
    Field("noise_shape", Nullable(_NOISE_SHAPE), attribute="noise_shape", optional=True),
)
_QUADRATICS = Schema(
    "Quadratics",
    Quadratics,
    Field("pairs", INTEGERS, attribute="pairs"),
    Field("sizes", FLOATS, attribute="sizes"),
)
_KINKS = Schema(
    "Kinks",
    Kinks,
    Field("quadratics", _QUADRATICS, attribute="quadratics"),
    Field("owners", INTEGERS, attribute="owners"),
    Field("signs", FLOATS, attribute="signs"),
    Field("parameters", FLOATS, attribute="parameters"),
)
_KINKED_MEMBER = Schema(
    "KinkedMember",
    KinkedMember,
    Field("kinks", _KINKS, attribute="kinks"),
    Field("trend", FLOATS, attribute="trend"),
    Field("rest", _MEMBER, attribute="rest"),
)
_SCALE = Schema(
    "Scale",
    Scale,
    Field("sign", INTEGER, attribute="sign"),
    Field("centre", FLOAT, attribute="centre"),
    Field("unit", FLOAT, attribute="unit"),
    Field("values", FLOATS, attribute="values"),
    Field("ceiling", FLOAT, attribute="ceiling"),
)
_GAP = Schema(
    "Gap",
    Gap,
    Field("column", INTEGER, attribute="column"),
    Field("levels", FLOATS, attribute="levels"),
    Field("size", FLOAT, attribute="size"),
)
_BLEND = Schema(
    "Blend",
    Blend,
    Field("polynomials", _POLYNOMIALS, attribute="polynomials"),
    Field("centre", FLOAT, attribute="centre"),
    Field("unit", FLOAT, attribute="unit"),
    Field("members", ListOf(OneOf(_MEMBER, _KINKED_MEMBER, _SPARSE_MEMBER)), attribute="members"),
    Field("weights", FLOATS, attribute="weights"),
    Field("ridge", _RIDGE, attribute="ridge"),
    Field("scores", FLOATS, attribute="scores"),
    Field("values", FLOATS, attribute="values"),
    Field("inflation", FLOAT, attribute="inflation"),
    Field("mean", FLOAT, attribute="mean"),
    Field("error", FLOAT, attribute="error"),
    Field("freedom", FLOAT, attribute="freedom"),
    Field("explained", FLOAT, attribute="explained"),
    Field("ridge_explained", FLOAT, attribute="ridge_explained"),
    Field("held_out", FLOATS, attribute="held_out"),
    Field("logarithm", Nullable(_SCALE), attribute="logarithm", optional=True),
    Field("logged", INTEGER, attribute="logged", optional=True),
    Field("ridge_is_logged", FLAG, attribute="ridge_is_logged", optional=True),
    Field("gaps", ListOf(_GAP), attribute="gaps", optional=True),
    Field("refined", FLAG, attribute="refined", optional=True),
)


def emulator_version(emulator: Emulator) -> int:
    fitted = record_of(emulator)
    return 3 if fitted.blind or any(blend.refined for blend in fitted.blends) else 2


def emulator_record(emulator: Emulator) -> dict[str, Any]:
    fitted = record_of(emulator)
    return {
        "inputs": inputs_record(fitted.scores.inputs),
        "scores": {"columns": fitted.scores.columns.tolist(), "maps": list(fitted.scores.maps)},
        "points": emulator.points.tolist(),
        "values": emulator.values.tolist(),
        "skipped": fitted.skipped,
        **({"blind": True} if fitted.blind else {}),
        "blends": ListOf(_BLEND).write(fitted.blends),
    }


def _scores(record: dict[str, Any]) -> Scores:
    inputs, maps = inputs_from(record["inputs"]), tuple(record["scores"]["maps"])
    stored = record["scores"]["columns"]
    columns = np.array([count(i, "a score's column", 0, inputs.m - 1) for i in stored], np.intp)
    if not (
        0 < len(columns) == len(maps)
        and np.all(np.diff(columns) > 0)
        and not inputs.fixed[columns].any()
        and set(maps) <= set(MAPS)
    ):
        raise ValueError("the scores do not fit the inputs")
    return Scores(inputs=inputs, columns=columns, maps=maps)


def _check_blend(blend: Blend, Z: Array) -> None:
    """Against the scores of the runs. `std` is not tried, since it factorises the covariance."""
    try:
        blend.check_shapes()
        fits = blend.held_out.shape == (len(Z),) and blend.gradient(Z[:1]).shape == Z[:1].shape
        fits = fits and bool(np.isfinite([*blend.predict(Z[:1]), blend.mean]).all())
    except IndexError:
        fits = False
    if not (fits and blend.error >= 0 and blend.freedom > 0):
        raise ValueError("a blend does not fit the runs")


def emulator_from(record: dict[str, Any]) -> Emulator:
    scores = _scores(record)
    points, values = (require_finite(real_array(record[x], x), x) for x in ("points", "values"))
    blends = ListOf(_BLEND).read(record["blends"], "blends")
    shapes = [(len(points), len(blends))] + [(len(points),)] * (len(blends) == 1)
    if points.shape[1:] != (scores.inputs.m,) or values.shape not in shapes or not values.size:
        raise ValueError("the runs do not fit the inputs and the outputs")
    scores = scores.replace(plain=any(blend.has_plain_member for blend in blends))
    Z = scores.of(points)
    for blend in blends:
        _check_blend(blend, Z)
    fitted = Emulation(
        scores=scores,
        blends=blends,
        points=points,
        values=values.reshape(len(points), -1),
        shape=values.shape[1:],
        skipped=count(record["skipped"], "skipped", 0),
        blind=FLAG.read(record.get("blind", False), "blind"),
    )
    return Emulator(fitted)
