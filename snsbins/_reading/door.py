"""Read a call's data, whatever holds it."""

from __future__ import annotations

from .._engine.progress import stage
from .._options.estimation import Options, Variables
from .._typing import Data
from . import columns
from .study import Study, study_of
from .table import read_table


def read_study(data: Data | None, variables: Variables, options: Options) -> Study:
    stage("reading the data")
    source = columns.as_source(data)
    terms = columns.plan(source, variables)
    if columns.is_dask(source):
        from .lazy.study import read_lazy  # loads Dask

        return read_lazy(source, terms, options)
    terms = columns.fetch(source, terms)
    return study_of(read_table(terms, options), terms, pool=options.same_bins)
