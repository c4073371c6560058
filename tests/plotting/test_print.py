"""Small figures for print: the annotation, the caption and the labels of a log axis."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snsbins as sb
from snsbins.plotting.axes import use_log
from tests.data import artists, covered_by_notes

DF, K = sb.example_data(2000), {"x": "experience", "y": "wage"}
SMALL = {"hue": "union", "logy": True, "overlay": 1}


@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize(
    ("size", "keywords"), [((3.3, 2), SMALL), ((12.8, 4.8), {"hue": DF.index % 4, "cutoffs": 10})]
)
def test_the_annotation_is_legible_and_clear_of_all_else(size, keywords, layout):
    figure, (ax, _) = plt.subplots(1, 2, figsize=size, layout=layout)
    (note,) = artists(sb.binscatterplot(DF, **K, **keywords, annotate=True, ax=ax), "annotation")
    figure.savefig(io.BytesIO(), format="pdf")
    figure.set_dpi(200)
    figure.canvas.draw()
    box = note.get_window_extent()
    assert note.get_fontsize() >= 6 and covered_by_notes(figure) == 0
    assert ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1)
    assert not box.overlaps(ax.get_legend().get_window_extent())


def test_the_users_settings_of_the_annotation_stay():
    ax = sb.binscatterplot(DF, **K, **SMALL, annotate=True, ax=plt.subplots(figsize=(2, 2))[1])
    (note,) = artists(ax, "annotation")
    note.set(fontsize=11, position=(0.3, 0.4), text="Mine")
    for _ in range(2):
        ax.figure.canvas.draw()
        assert (note.get_fontsize(), note.get_position(), note.get_text()) == (
            11,
            (0.3, 0.4),
            "Mine",
        )


def test_a_caption_for_groups_says_each_thing_once():
    caption = sb.binscatter(DF, **K, hue="union", cluster="firm").caption()
    assert [caption.count(word) for word in ("band", "bins,", "clustered", "steps")] == [1] * 4


def test_the_caption_credits_the_paper_with_its_own_band_only():
    ours, papers = (sb.binscatter(DF, **K, small_sample=s).caption() for s in (True, False))
    assert "snsbins's own smoothing" in ours and "The binning and the joint fit follow Catt" in ours
    assert "snsbins" not in papers and "The method is that of Cattaneo" in papers


@given(st.floats(-4, 6), st.floats(0.01, 4), st.sampled_from([1.2, 4.8]))
def test_a_log_axis_has_four_labels(start, decades, height):
    figure, ax = plt.subplots(figsize=(3, height))
    use_log(ax, "y")
    low, high = ax.set_ylim(10**start, 10 ** (start + decades))
    assert 4 <= np.sum((low <= ax.get_yticks()) & (ax.get_yticks() <= high)) <= 11
    plt.close(figure)
