"""The models of Glaws and Constantine (arXiv:1808.02095), with their known means."""

from ._problems import Problem, hartmann, near_ridge, ridge

__all__ = ["Problem", "hartmann", "near_ridge", "ridge"]
