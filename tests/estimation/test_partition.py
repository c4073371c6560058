import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snsbins as sb
from snsbins._engine.ranks import Sketch, Window
from snsbins._engine.rows import Distribution
from snsbins.estimation.partition import by_count
from snsbins.estimation.sample import XSummary
from tests.data import simulated

EMPTY = np.empty(0)


def test_edges_are_type_2_quantiles_in_integer_arithmetic():
    x = np.arange(420.0)
    fit = sb.binscatter(x=x, y=np.sin(x), bins=6)
    assert fit.edges.tolist() == [0, 69.5, 139.5, 209.5, 279.5, 349.5, 419]
    df = simulated()
    expected = np.quantile(df["x"], np.arange(8) / 7, method="averaged_inverted_cdf")
    assert sb.binscatter(df, x="x", y="y", bins=7).edges.tolist() == expected.tolist()


def awkward_x(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=6000).round(rng.choice([1, 2, 9]))
    for heap in rng.choice([x.min(), 0, 0.5, x.max()], rng.integers(3)):
        x[rng.random(len(x)) < rng.uniform(0.05, 0.4)] = heap
    return x


def spread(x):
    return XSummary(len(x), x.min(), x.max(), x.mean(), x.std(), None, x[[0, -1]])


@given(st.integers(0, 9999), st.integers(1, 80))
def test_ties_leave_no_bin_empty_and_the_edges_say_who_is_where(seed, count):
    x = np.sort(awkward_x(seed))
    partition = by_count(Distribution(x), spread(x), count, False, EMPTY)
    assert len(partition) <= count
    assert (np.diff(partition.edges) > 0).all()
    assert partition.counts.min() > 0
    assert (
        partition.counts.tolist() == np.bincount(np.searchsorted(partition.edges[1:-1], x)).tolist()
    )


class InParts:
    def __init__(self, parts):
        self.parts = [np.sort(part) for part in parts]

    def distribution(self, ranks, values):
        sketches = [Sketch.of(part) for part in self.parts]
        window = sum(sketches[1:], sketches[0]).window(ranks, values)
        seen = window.look(self.parts[0])
        for part in self.parts[1:]:
            seen = Window.merge(seen, window.look(part))
        return Distribution(seen[0], seen[1].cumsum())


@pytest.mark.parametrize("seed", range(60))
def test_quantiles_from_parts_are_exact(seed):
    rng = np.random.default_rng(seed)
    x, count = awkward_x(seed), int(rng.integers(2, 40))
    x = np.sort(x) if seed % 2 else x
    parts = InParts(np.split(x, np.sort(rng.choice(np.arange(1, len(x)), 4, replace=False))))
    args = spread(np.sort(x)), count, seed % 5 == 0, np.array([0.5][: seed % 3])
    found, expected = by_count(parts, *args), by_count(Distribution(np.sort(x)), *args)
    for name in ("edges", "counts", "left", "right", "joined"):
        assert getattr(found, name).tolist() == getattr(expected, name).tolist()


def test_selection_is_available_with_fixed_bins_and_its_imse_is_least_at_the_choice():
    df = simulated(4000)
    fixed, chosen = (sb.binscatter(df, x="x", y="y", bins=bins) for bins in (5, "dpi"))
    assert fixed.selection.dpi == chosen.n_bins
    assert sb.binscatter(df, x="x", y="y", bins="rot").n_bins == fixed.selection.rot
    counts = np.arange(2, 200)
    assert counts[fixed.selection.imse(counts).argmin()] in (chosen.n_bins - 1, chosen.n_bins)


def test_imse_is_in_the_units_of_y():
    rng = np.random.default_rng(0)
    x = rng.random(50_000)
    fit = sb.binscatter(x=x, y=30 * x + 10 * rng.normal(size=len(x)), ci=None)
    assert fit.selection.imse(1000) == pytest.approx(100 * 1000 / len(x), rel=0.05)  # all variance
