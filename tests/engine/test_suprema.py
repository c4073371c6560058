"""Critical values against the exact ones for equally correlated normals."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from snsbins._engine.linear import Design
from snsbins._engine.suprema import Process, Simulation


def exact(points, rho, level):
    """Given their common factor, the points are independent."""

    def inside(c):
        factor = np.linspace(-8, 8, 4001)
        given = stats.norm(np.sqrt(rho) * factor, np.sqrt(1 - rho))
        chance = (given.cdf(c) - given.cdf(-c)) ** points
        return integrate.trapezoid(chance * stats.norm.pdf(factor), factor)

    return optimize.brentq(lambda c: inside(c) - level, 0.01, 8)


@pytest.mark.parametrize("level", [0.5, 0.9, 0.95, 0.999])
@pytest.mark.parametrize(
    "points, rho", [(1, 0), (3, 0.5), (60, 0), (60, 0.5), (60, 0.98), (9, 0.99999)]
)
def test_critical_value(points, rho, level):
    sd = np.linspace(1, 50, points)
    cov = (rho + (1 - rho) * np.eye(points)) * sd * sd[:, None]
    process = Process.of(Design.of(np.eye(points)), cov)
    found = [process.critical_value(Simulation(None, seed), level) for seed in range(5)]
    assert np.mean(found) == pytest.approx(exact(points, rho, level), rel=0.01)


def test_repeating_points_changes_nothing():
    process = Process.of(Design.of(np.eye(8).repeat([1, 1, 1, 1, 9, 9, 9, 9], axis=0)), np.eye(8))
    found = process.critical_value(Simulation(20_000, 0), 0.95)
    assert found == pytest.approx(exact(8, 0, 0.95), rel=0.005)


def test_a_level_next_to_nothing():
    process = Process.of(Design.of(np.eye(1)), np.eye(1))
    assert process.critical_value(Simulation(None, 0), 1e-30) == pytest.approx(0, abs=0.01)
