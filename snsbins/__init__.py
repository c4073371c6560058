"""Binned scatter plots done right, in one seaborn-like line."""

from ._api.curves import binscatter, binscattergrid, binscatterplot
from ._api.example import example_data
from ._api.heatmap import binheatmap, binheatmap_table
from ._messages import BinscatterWarning
from ._results.binscatter import Binscatter, BinscatterGroups, load
from ._results.selection import Selection
from ._results.verdicts import ShapeTest
from .explorer import explore

__version__ = "1.0.0"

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
