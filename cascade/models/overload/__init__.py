"""The DC overload cascade."""

from cascade.models.overload.simulator import OVERLOAD_TOLERANCE_MW as OVERLOAD_TOLERANCE_MW
from cascade.models.overload.simulator import RULES as RULES
from cascade.models.overload.simulator import Simulator as Simulator
