"""The outages and load shed that pass through each link (section V of Wang, Qi, Hu and Xie)."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from cascade import checks
from cascade.errors import counted, warn
from cascade.interaction.network import Network
from cascade.jobs import Arrays, Job, RunOptions, run_job
from cascade.jobs.runner import Worker
from kernels.interaction import severity
from kernels.jit import Floats, Ints

TOLERANCE = 1e-6
MAX_DEPTH = 100


def propagated(
    network: Network,
    links: Ints,
    tolerance: float = TOLERANCE,
    max_depth: int = MAX_DEPTH,
    **how: Unpack[RunOptions],
) -> tuple[Floats, Floats]:
    """The expected outages (eq. 31) and MW (eq. 32) of these links."""
    arrays = severity.Network(
        network.n_line,
        network.row_start,
        network.source,
        network.target.astype(np.uint32),
        network.value,
        -np.expm1(-network.value),
        network.component_unit_mw,
        *network.sizes,
    )
    job = _Propagation(
        arrays,
        links,
        checks.number("tolerance", tolerance, at_least=0, at_most=0.5),
        checks.integer("max_depth", max_depth, at_most=100_000),
    )
    result = run_job(job, len(links), label="Severity", unit="link", **how)
    if not result["decayed"].all():
        warn(
            f"what follows {counted((~result['decayed']).sum(), 'link')} had not died out at depth "
            f"{max_depth}, so their severity is cut short there. Raise max_depth; if that does not "
            "help, a loop between buses does not decay, and variant='reduced' has no such loops"
        )
    return result["totals"][:, 0], result["totals"][:, 1]


@dataclass(frozen=True)
class _Propagation(Job):
    """Walks the subgraph of each link, and returns its totals and whether it died out."""

    name = "link_severity"

    network: severity.Network
    links: Ints
    tolerance: float
    max_depth: int

    def new_worker(self) -> Worker[Arrays]:
        levels, limits = severity.new_levels(self.network), (self.tolerance, self.max_depth)

        def work(first: int, end: int) -> Arrays:
            totals, decayed = np.zeros((end - first, 2)), np.zeros(end - first, bool)
            links = self.links[first:end]
            severity.propagate(self.network, levels, links, *limits, totals, decayed)
            return {"totals": totals, "decayed": decayed}

        return work

    def identity(self) -> dict[str, Any]:
        return dict(vars(self))
