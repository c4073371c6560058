"""Binned scatter plots done right, in one seaborn-like line.

    import snsbins as sb

    df = sb.example_data()
    sb.binscatterplot(df, x="experience", y="wage", controls="ability")

To do this                            Call
------------------------------------  ----------------------------------------------
Draw one plot                         sb.binscatterplot(df, x=..., y=...)
Spread out a long tail of x           sb.binscatterplot(..., xscale="quantile")
Draw facets, or a panel for each x    sb.binscattergrid(..., col=...), or x=[...]
Draw means in cells of two variables  sb.binheatmap(df, x=..., y=..., z=...)
Explore with widgets                  sb.explore(df)
Get the numbers                       fit = sb.binscatter(...); fit.dots, fit.band
Write the figure's note               fit.caption()
Test a shape, or a known curve        fit.tests(), fit.test("equal", against=f)
Compare groups                        fit.difference(a, b), fit.compare(), with hue=
Draw an event study                   fit.relative_to(-1).plot()
Save a result without its rows        fit.save(path), sb.load(path).plot()

`help(sb.binscatterplot)` describes every keyword.
"""

from ._api.curves import binscatter, binscattergrid, binscatterplot
from ._api.example import example_data
from ._api.heatmap import binheatmap, binheatmap_table
from ._messages import BinscatterWarning
from ._results.binscatter import Binscatter, BinscatterGroups, load
from ._results.selection import Selection
from ._results.verdicts import ShapeTest
from .explorer import explore

__version__ = "1.2.0"

__all__ = [
    "Binscatter",
    "BinscatterGroups",
    "BinscatterWarning",
    "Selection",
    "ShapeTest",
    "binheatmap",
    "binheatmap_table",
    "binscatter",
    "binscattergrid",
    "binscatterplot",
    "example_data",
    "explore",
    "load",
]
