"""Patterns of multi-line outages, their probabilities, and the ranking of contingencies by risk."""

from cascade.motifs.counting import pattern_counts
from cascade.motifs.diameters import census
from cascade.motifs.dispatch_risks import DispatchRisk, dispatch_risk
from cascade.motifs.dispatches import apply_dispatch, sample_dispatches
from cascade.motifs.graph import classify, connected_sets
from cascade.motifs.probabilities import MotifModel, fit, motif_test
from cascade.motifs.rankings import Comparison, Ranking, compare, random_ranking
from cascade.motifs.risk_maps import RiskMap
from cascade.motifs.risks import RiskRanking, rank
from cascade.motifs.screening import overload_ranking, screen

__all__ = [
    "Comparison",
    "DispatchRisk",
    "MotifModel",
    "Ranking",
    "RiskMap",
    "RiskRanking",
    "apply_dispatch",
    "census",
    "classify",
    "compare",
    "connected_sets",
    "dispatch_risk",
    "fit",
    "motif_test",
    "overload_ranking",
    "pattern_counts",
    "random_ranking",
    "rank",
    "sample_dispatches",
    "screen",
]
