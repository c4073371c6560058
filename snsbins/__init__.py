"""Binned scatter plots done right, in one seaborn-like line."""

from ._api import binscatter, binscatterplot
from ._binning import Selection
from ._example import example_data
from ._messages import BinscatterWarning
from ._results import Binscatter, BinscatterGroups
from ._shape import ShapeTest

__version__ = "0.1.0"

__all__ = [
    "Binscatter",
    "BinscatterGroups",
    "BinscatterWarning",
    "Selection",
    "ShapeTest",
    "binscatter",
    "binscatterplot",
    "example_data",
]
