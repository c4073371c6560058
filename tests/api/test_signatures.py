"""Signatures, options and docstrings stay in step, so that no keyword is taken and ignored."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest

import snsbins as sb
from snsbins import objects
from snsbins._api.curves import Keywords
from snsbins._options.keywords import Options, VariableRoles
from snsbins.plotting.grid import Facets
from snsbins.plotting.style import Style


def defaults(*kinds, without=()):
    return {f.name: f.default for kind in kinds for f in fields(kind) if f.name not in without}


ONE_PANEL = defaults(VariableRoles, Options, without=("z", "row", "col"))
EXPECTED = {
    sb.binscatter: ONE_PANEL,
    sb.binscatterplot: ONE_PANEL | defaults(Style),
    sb.explore: ONE_PANEL | defaults(Style),
    sb.binscattergrid: ONE_PANEL | defaults(Style, Facets),
    sb.Binscatter.plot: defaults(Style),
}


def keywords(function):
    found = inspect.signature(function).parameters
    return {name: p for name, p in found.items() if name not in ("self", "data", "ax")}


@pytest.mark.parametrize("function", EXPECTED)
def test_keywords_are_the_fields_of_the_options(function):
    assert {name: p.default for name, p in keywords(function).items()} == EXPECTED[function]


def test_the_stat_takes_every_keyword_that_a_plot_does_not_settle():
    settled = ("line", "overlay", "logx", "logy", "adjust", "ci", "spread")
    columns = dict.fromkeys(["controls", "absorb", "weights", "cluster", "exposure"])
    assert defaults(objects.Binscatter, without=settled) == columns | defaults(
        Options, without=settled
    )


@pytest.mark.parametrize("function", [*EXPECTED, sb.binheatmap, sb.binheatmap_table])
def test_every_keyword_is_typed_and_described(function):
    described = ", ".join(re.findall(r"^(\w[\w, ]*) : ", function.__doc__, re.M)).split(", ")
    shared = keywords(sb.binscattergrid) if function in EXPECTED else {}
    for name, parameter in keywords(function).items():
        assert name in described
        assert "Any" not in parameter.annotation
        assert parameter.annotation == shared.get(name, parameter).annotation


def test_the_overloads_take_every_keyword():
    typed = {name: kind.__forward_arg__ for name, kind in Keywords.__annotations__.items()}
    every = {name: p.annotation for name, p in keywords(sb.binscatter).items()}
    assert typed == {k: v for k, v in every.items() if k not in ("y", "hue", "quantile")}


def test_an_editor_knows_one_curve_from_several(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    calls = {
        "y='b', bins=5": "Binscatter",
        "y='b', quantile=0.5": "Binscatter",
        "y='b', hue='c'": "BinscatterGroups",
        "y='b', quantile=[0.1, 0.9]": "BinscatterGroups",
        "y=['b', 'c']": "BinscatterGroups",
    }
    lines = [f"reveal_type(sb.binscatter({{}}, x='a', {call}))" for call in calls]
    (script := tmp_path / "calls.py").write_text("\n".join(["import snsbins as sb", *lines]))
    monkeypatch.chdir(Path(sb.__file__).parents[1])
    report, *_ = api.run([str(script)])
    assert re.findall(r'Revealed type is "[\w.]*?(\w+)"', report) == list(calls.values())
