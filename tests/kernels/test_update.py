"""The AC flow's updated factor, against a new one of the same network."""

import numpy as np

import cascade
from kernels.ac import jacobian
from kernels.ac.layout import AT_MAX, HOLDING


def test_an_updated_factor_is_that_of_the_changed_network():
    engine = cascade.AcSimulator(cascade.load_grid("case118").with_branches(rate_a_mw=9999))._engine
    network, (flow, factor, _) = engine.model.network, engine.intact
    holding, limited = np.flatnonzero(flow.mode == HOLDING), np.flatnonzero(flow.mode > AT_MAX)
    flow.closed[[3, 10]], flow.mode[holding[:2]], flow.mode[limited[0]] = 0, AT_MAX, HOLDING
    assert not jacobian.refresh(network, flow, factor)
    fresh = jacobian.new_factor(network)
    assert jacobian.refresh(network, flow, fresh)
    for updated, expected in zip(factor.matrix, fresh.matrix, strict=True):
        np.testing.assert_allclose(updated, expected, atol=1e-6 * np.abs(expected).max())
    np.testing.assert_allclose(factor.delivered, fresh.delivered, atol=1e-6)
