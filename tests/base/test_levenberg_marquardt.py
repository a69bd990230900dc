from typing import NamedTuple

import numpy as np
import pytest
from ridgequad._base.levenberg_marquardt import LevenbergMarquardt, Schedule


class Point(NamedTuple):
    x: np.ndarray

    @property
    def residuals(self):
        return np.array([10 * (self.x[1] - self.x[0] ** 2), 1 - self.x[0]])

    @property
    def cost(self):
        return self.residuals @ self.residuals

    def stepped(self, damping):
        J = np.array([[-20 * self.x[0], 10], [-1, 0]])
        return Point(self.x - np.linalg.solve(J.T @ J + damping * np.eye(2), self.residuals @ J))


def test_it_descends_rosenbrocks_valley():
    solver, path = LevenbergMarquardt(Schedule(first=0.0, most=1e8)), [Point(np.array([-1.2, 1]))]
    while (moved := solver.improved(path[-1], path[-1].stepped)) is not path[-1]:
        path.append(moved)
    assert path[-1].x == pytest.approx([1, 1], abs=1e-14)
    assert np.all(np.diff([point.cost for point in path]) < 0)


@pytest.mark.parametrize(
    ("limits", "tried"), [({"most": 64}, [1, 8, 16, 32]), ({"attempts": 2}, [1, 8])]
)
def test_failed_steps_raise_the_damping_until_a_limit(limits, tried):
    seen, now = [], Point(np.zeros(2))
    solver = LevenbergMarquardt(Schedule(first=1, growth=2, restart=8, **limits))
    assert solver.improved(now, seen.append) is now
    assert seen == tried
