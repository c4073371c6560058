"""Binned scatter plots done right, in one seaborn-like line."""

from ._api import binscatter, binscattergrid, binscatterplot
from ._binning import Selection
from ._example import example_data
from ._heatmap import binheatmap, binheatmap_table
from ._messages import BinscatterWarning
from ._results import Binscatter, BinscatterGroups
from ._shape import ShapeTest
from .explorer import explore

__version__ = "0.1.0"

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
]
