"""Which small sets of outages cause blackouts, and the risk that they carry."""

from cascade.grid.distances import branch_distance_km
from cascade.risk import plots
from cascade.risk.chemistry import random_chemistry
from cascade.risk.copula import joint_outage_probability
from cascade.risk.estimation import Risk, estimate
from cascade.risk.exhaustive import exhaustive_search
from cascade.risk.load_levels import RiskByLoad, risk_by_load
from cascade.risk.malignancies import Malignancies, merge
from cascade.risk.outage_model import OutageModel
from cascade.risk.plain_sampling import MonteCarloRisk, monte_carlo
from cascade.risk.rates import read_outage_rates
from cascade.risk.sampling import TripleEstimate, sample_triples
from cascade.risk.set_sizes import SetSize, set_size
from cascade.risk.tables import RiskTable, risk_table

__all__ = [
    "Malignancies",
    "MonteCarloRisk",
    "OutageModel",
    "Risk",
    "RiskByLoad",
    "RiskTable",
    "SetSize",
    "TripleEstimate",
    "branch_distance_km",
    "estimate",
    "exhaustive_search",
    "joint_outage_probability",
    "merge",
    "monte_carlo",
    "plots",
    "random_chemistry",
    "read_outage_rates",
    "risk_by_load",
    "risk_table",
    "sample_triples",
    "set_size",
]
