"""Unbiased estimates of the number and the risk of N-3 malignancies."""

from cascade.risk.estimates.triples.result import TripleEstimate
from cascade.risk.estimates.triples.sampling import sample_triples

__all__ = ["TripleEstimate", "sample_triples"]
