"""The part of a cascade step that visits the whole grid, and the floor that its size sets."""

import numba
import numpy as np

from kernels.flow.ldl import substitute_back
from kernels.overload.relays import measure
from kernels.quads import aligned_zeros

STEPS = 2000


@numba.njit(_nrt=False)
def _solve_and_scan(network, flow, watch, relays):
    for _ in range(STEPS):
        factor = flow.factor
        substitute_back(network.panels, factor.values, factor.reduced, flow.angle, watch.panels)
        measure(network, flow, watch, relays)


@numba.njit
def _read(words):
    checksum = 0
    for step in range(STEPS):
        for i in range(len(words)):
            checksum += words[i] ^ step
    return checksum


class Step:
    """A back substitution and a scan of the relays, on the intact grid."""

    def __init__(self, simulator):
        engine = simulator._engine
        network, watch, space = engine.model.system.network, engine.model.watch, engine.workspace()
        self._arguments = network, space.state.flow, watch, space.relays
        first, end = watch.panels.T
        quads = int((network.panels.start[end] - network.panels.start[first]).sum())
        # Four floats and an index; a panel's right-hand side and angles; an index and a bound.
        self.bytes = 36 * quads + 64 * int((end - first).sum()) + 12 * len(watch.branch)
        self._words = aligned_zeros(self.bytes // 8).view(np.int64)
        self._words[:] = 1  # Untouched memory would all be one page.
        self.floor()  # compiles

    def run(self):
        _solve_and_scan(*self._arguments)

    def floor(self):
        """Read as many bytes from first to last, and do next to nothing with them."""
        _read(self._words)
