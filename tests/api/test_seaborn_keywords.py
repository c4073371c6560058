"""Each keyword of seaborn's and SciPy's functions works here, or gets advice that runs."""

import ast
import inspect
import re

import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from scipy.stats import binned_statistic

import snsbins as sb

R = np.random.default_rng(0)
DF = pd.DataFrame(R.uniform(0.01, 1, (400, 4)), columns=["x", "y", "age", "score"])
DF["unit"], DF["group"] = np.arange(400) % 40, np.arange(400) % 2
DF["x"] = DF["x"].round(2)
XY = {"x": "x", "y": "y"}
PEERS = sns.regplot, sns.lineplot, sns.scatterplot, sns.histplot, binned_statistic
THEIRS = {name for peer in PEERS for name in inspect.signature(peer).parameters} - {"kwargs"}
OURS = set(inspect.signature(sb.binscatterplot).parameters)
ADVICE = re.compile(r"""(\w+)=("[^"]*"|\[[^\]]*\]|\{[^}]*\}|[\d.]*\d|True)""")


@pytest.mark.filterwarnings("ignore::snsbins.BinscatterWarning")
@pytest.mark.parametrize("name", sorted(THEIRS - OURS | {"yscale", "by", "rd", "fe"}))
def test_a_keyword_gets_one_sentence_of_advice_that_runs(name):
    with pytest.raises(TypeError) as raised:
        sb.binscatterplot(DF, **XY, **{name: 1})
    _, hint = str(raised.value).split(". ", 1)
    assert ". " not in hint and "Choose from" not in hint and "Did you mean" not in hint
    advice = [(keyword, ast.literal_eval(value)) for keyword, value in ADVICE.findall(hint)]
    assert advice or "not offered" in hint
    by_group = {"hue": "group"} if "hue=" in hint else {}
    for keyword, value in advice:
        assert sb.binscatterplot(DF, **XY | by_group | {keyword: value}).collections


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [({"ci": 68}, "level=68"), ({"ci": "sd"}, 'spread="sd"'), ({"bins": "fd"}, 'bins="auto"')],
)
def test_so_does_a_value_that_means_something_else_here(keywords, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        sb.binscatterplot(DF, **XY, **keywords)
    ((keyword, value),) = ADVICE.findall(advice)
    assert sb.binscatterplot(DF, **XY, **{keyword: ast.literal_eval(value)}).collections


def test_wide_form_data_is_told_to_name_its_columns():
    with pytest.raises(TypeError, match=r"Wide-form data is not read.*y=\["):
        sb.binscatterplot(DF)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"bins": "auto"}, {}),
        ({"bins": pd.interval_range(0.0, 1.0, 4)}, {"bins": [0, 0.25, 0.5, 0.75, 1]}),
        ({"family": "binomial"}, {"family": "logit"}),
    ],
)
def test_other_spellings(theirs, ours):
    first, second = (sb.binscatter(DF, x="age", y="y", **keywords) for keywords in (theirs, ours))
    pd.testing.assert_frame_equal(first.band, second.band)


@pytest.mark.parametrize(
    ("intervals", "cause"),
    [
        (pd.interval_range(0.0, 1.0, 4, closed="left"), "closed on the right"),
        (pd.IntervalIndex.from_tuples([(0, 0.3), (0.5, 1)]), "no gaps"),
    ],
)
def test_intervals_that_are_not_our_bins_are_refused(intervals, cause):
    with pytest.raises(ValueError, match=cause):
        sb.binscatter(DF, **XY, bins=intervals)
