"""Which small sets of outages cause blackouts, and the risk that they carry."""

from cascade.risk.chemistry import random_chemistry
from cascade.risk.estimation import Risk, estimate
from cascade.risk.malignancies import Malignancies
from cascade.risk.rates import read_outage_rates

__all__ = ["Malignancies", "Risk", "estimate", "random_chemistry", "read_outage_rates"]
