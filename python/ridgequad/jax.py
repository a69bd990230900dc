"""Rules and tails that JAX can differentiate; install the `jax` extra."""

from ._adapters.in_jax import exceedance, gauss_rule, shortfall, threshold

__all__ = ["exceedance", "gauss_rule", "shortfall", "threshold"]
