"""The load and cost study of Rocchetta et al."""

from cascade.sensitivity.loads.contingencies import contingency_list
from cascade.sensitivity.loads.results import LoadResults
from cascade.sensitivity.loads.study import LoadStudy

__all__ = ["LoadResults", "LoadStudy", "contingency_list"]
