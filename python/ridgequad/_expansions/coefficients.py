"""What a series holds, along one direction or several."""

from .._base.arguments import Array
from .._base.estimate import Mean, length
from .._base.frozen import Record
from .._base.names import Names


class OrthonormalSeries(Record):
    """Its arrays, and those of its methods, have a last axis of outputs."""

    coefficients: Array  # a row for each polynomial, in rising degree
    mean: Mean
    unexplained: Array  # the model's variance across the directions
    names: Names | None = None  # of the inputs

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    @property
    def outputs(self) -> int:
        return int(self.coefficients.shape[1])

    @property
    def variance(self) -> Array:
        return length(self.coefficients[1:]) ** 2
