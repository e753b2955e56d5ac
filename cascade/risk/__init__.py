"""Which small sets of outages cause blackouts, and the risk that they carry."""

from cascade.risk.chemistry import random_chemistry
from cascade.risk.malignancies import Malignancies

__all__ = ["Malignancies", "random_chemistry"]
