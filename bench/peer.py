"""The unit of the cascade benchmarks: one peer solve."""

import functools

import numpy as np
import pytest

import cascade


@functools.cache
def peer_for(grid):
    """The peer, with a batch of random pairs that it has been checked on."""
    pytest.importorskip("lightsim2grid")
    from bench.baselines.lightsim import PeerSolver

    peer = PeerSolver(grid, n_pairs=4_000_000 // grid.n_bus)
    flows_mw = peer.solve()
    for i in np.flatnonzero(peer.solved)[:20]:
        ours = cascade.dc_flow(grid, outages=peer.pairs[i]).flow_mw
        np.testing.assert_allclose(ours, flows_mw[i], atol=1e-6)
    return peer
