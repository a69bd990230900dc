"""Pictures of a ridge. Each takes and returns a Matplotlib Axes; install the `plot` extra."""

from ._plots import coefficients, density, shadow

__all__ = ["coefficients", "density", "shadow"]
