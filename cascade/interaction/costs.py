"""The one cost of line outages and load shed together (eq. 33 and 34 of Wang, Qi, Hu and Xie)."""

from typing import NamedTuple

from cascade import checks
from cascade.errors import InputError, warn
from cascade.records.records import Records
from kernels.jit import Floats, Ints

LINE_COST = 1.0
SHED_COST = 1.5

_MAX_COST = 1e12


class CostRates(NamedTuple):
    """The cost of a line outage, and that of a MW shed."""

    per_outage: float
    per_mw: float

    def cost(self, outages: Floats | Ints, shed_mw: Floats) -> Floats:
        return self.per_outage * outages + self.per_mw * shed_mw


def check_costs(line_cost: float, shed_cost: float) -> None:
    """Refuse costs that cannot rank anything."""
    checks.number("line_cost", line_cost, at_least=0, at_most=_MAX_COST)
    checks.number("shed_cost", shed_cost, at_least=0, at_most=_MAX_COST)
    if line_cost == shed_cost == 0:
        raise InputError("line_cost and shed_cost cannot both be 0")


def cost_rates(records: Records, line_cost: float, shed_cost: float) -> CostRates:
    """The rates, from the cost of losing all lines and all load."""
    check_costs(line_cost, shed_cost)
    total_mw = records._components.total_load_mw
    if total_mw is None:
        total_mw = float(records.shed_mw.max())
        if total_mw > 0 and line_cost > 0 and shed_cost > 0:
            warn(
                "the total load is not known, so the largest load shed in the records, "
                f"{total_mw:,.1f} MW, stands in for it in costs; give them a grid or load_mw"
            )
    per_outage = line_cost / max(records._components.n_line_in_service, 1)
    return CostRates(per_outage, shed_cost / total_mw if total_mw > 0 else 0.0)
