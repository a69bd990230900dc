"""Rules and tails that PyTorch can differentiate; install the `torch` extra."""

from ._adapters.in_torch import exceedance, gauss_rule, shortfall, threshold

__all__ = ["exceedance", "gauss_rule", "shortfall", "threshold"]
