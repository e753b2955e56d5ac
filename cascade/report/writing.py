"""`write_report`: from a result, through its page, to a file."""

import importlib
import warnings
from typing import Any

from cascade.errors import CascadeWarning, InputError
from cascade.grid import Grid
from cascade.io.files import StrPath, as_path, atomic_writer
from cascade.report.page import Page

# By stored kind. Loaded by name, so that no report pays for the libraries of the others.
_PAGES = {
    "grid": ("grids", "grid_page"),
    "search": ("searches", "search_page"),
    "records": ("cascades", "records_page"),
    "interaction_model": ("cascades", "model_page"),
    "sobol": ("sensitivities", "sobol_page"),
    "sequence_sobol": ("sensitivities", "sobol_page"),
    "load_study": ("sensitivities", "load_study_page"),
    "ranking": ("contingencies", "ranking_page"),
    "risk_ranking": ("contingencies", "ranking_page"),
    "dispatch_risk": ("contingencies", "dispatch_risk_page"),
    "dynamic_runs": ("dynamics", "runs_page"),
}


def write_report(result: Any, path: StrPath) -> str:
    """Write one HTML page for anything that `cascade.load` returns, and return its headline.

    The page has no script and fetches nothing. An existing file is replaced only by a complete one.
    """
    from cascade.report.markup import render

    target = as_path("path", path)
    # What the analysis warns of qualifies the answer, so the page's reader must see it too.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CascadeWarning)
        page = _page_of(result)
    text = render(page, [str(w.message) for w in caught if w.category is CascadeWarning])
    with atomic_writer(target) as stream:
        stream.write(text)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    return page.headline


def _page_of(result: Any) -> Page:
    kind = "grid" if isinstance(result, Grid) else getattr(type(result), "_KIND", None)
    if kind not in _PAGES:
        raise InputError(
            f"there is no report for a {type(result).__name__}; give a grid or a result that "
            "cascade.save can store, and read a file with cascade.load first"
        )
    module, function = _PAGES[kind]
    return getattr(importlib.import_module(f"cascade.report.{module}"), function)(result)
