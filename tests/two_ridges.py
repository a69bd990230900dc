"""Models along two directions, for the tests of `fit` and of `integrate`."""

import numpy as np
import pytest

A = np.array([[0.5, -0.3, 0.2, 0.0, 0.4], [0.1, 0.4, 0.3, 0.0, -0.2]])


def growth(x):
    return np.exp(x @ A[0]) + np.exp(x @ A[1])


def mean_exp(a):
    return np.prod(np.sinc(1j * a / np.pi).real)


GROWTH = mean_exp(A[0]) + mean_exp(A[1])


def product(x):
    return (x @ A[0]) * (x @ A[1])


def never(x):
    pytest.fail("the model was run")


class Counted:
    """It fails after `most` runs."""

    def __init__(self, f, most=np.inf):
        self.f, self.most, self.points = f, most, []

    def __call__(self, x):
        if len(self.points) == self.most:
            raise RuntimeError("the job's time is up")
        self.points.append(x.copy())
        return self.f(x)
