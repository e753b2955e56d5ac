"""The dual method for quadratic costs."""

import numpy as np
import pytest

import cascade
from cascade.flow.dispatch import Dispatcher, curved, program
from cascade.flow.dispatch.offers import Offers
from kernels.dispatch import dual, qr
from tests.naive.dispatch import cheapest_use


@pytest.fixture(autouse=True)
def _highs_gives_up_early(monkeypatch):
    monkeypatch.setitem(program._OPTIONS, "qp_iteration_limit", 2000)


@pytest.fixture
def _on_its_own(monkeypatch):
    monkeypatch.setattr(curved, "Program", None)


def random_program(seed, n, m):
    """Whole numbers, so that prices tie and rows repeat one another."""
    rng = np.random.default_rng(seed)
    low = rng.integers(-3, 3, n).astype(float)
    high = low + rng.integers(0, 9, n)
    quadratic = np.append(0.5, rng.choice([0, 0, 0.01, 1], n - 1))
    linear, ids = rng.integers(-2, 3, n).astype(float), np.arange(n)
    rows = rng.integers(-1, 2, (m, n)).astype(float)
    row_low = (rows @ rng.uniform(low, high)).round() + rng.integers(-2, 3, m)
    limits = rows, row_low, row_low + rng.integers(0, 5, m)
    return Offers(ids, ids, low, high, np.zeros(n), linear, quadratic), limits


def cost_by(solver, offers, limits):
    """With the rows added in two rounds."""
    for part in slice(1), slice(1, None):
        solver.constrain(*(column[part] for column in limits))
        if (mw := solver.solve()) is None:
            return None
    return offers.costs(mw).sum()


@pytest.mark.usefixtures("_on_its_own")
def test_tiny_programs_agree_with_trying_every_set_of_bounds():
    costs = []
    for offers, limits in (random_program(seed, 3, 2) for seed in range(20)):
        own = offers.linear, offers.quadratic, offers.low_mw, offers.high_mw
        costs.append(cost_by(curved.CurvedProgram(offers), offers, limits))
        assert costs[-1] == pytest.approx(cheapest_use(*own, *limits), abs=1e-7)
    assert 0 < costs.count(None) < 18


@pytest.mark.usefixtures("_on_its_own")
def test_larger_programs_agree_with_highs():
    costs = []
    for offers, limits in (random_program(seed, 16, 9) for seed in range(40)):
        peer = program.Program()
        peer.start(offers)
        costs.append(cost_by(curved.CurvedProgram(offers), offers, limits))
        assert costs[-1] == pytest.approx(cost_by(peer, offers, limits), abs=1e-6)
    assert 0 < costs.count(None) < 20


@pytest.mark.parametrize("claim", [dual.OPTIMAL, dual.INFEASIBLE, dual.SINGULAR])
@pytest.mark.parametrize("wrong_tries", [1, 2])
def test_an_answer_without_proof_is_not_believed(monkeypatch, claim, wrong_tries):
    grid = cascade.load_grid("case30")
    right, improve, claims = cascade.dispatch(grid).cost, dual.improve, [claim] * wrong_tries
    monkeypatch.setattr(dual, "improve", lambda *given: claims.pop() if claims else improve(*given))
    assert cascade.dispatch(grid).cost == pytest.approx(right, rel=1e-7)


@pytest.mark.parametrize("scale", [0.3, 0.7, 1.0, 1.3])
def test_a_secure_dispatch_costs_what_it_does_with_highs(monkeypatch, scale):
    grid = cascade.load_grid("case24_ieee_rts")
    grid = grid.with_branches(rate_b_mw=0.6 * grid.branches.rate_b_mw)
    grid = grid.with_buses(load_mw=scale * grid.buses.load_mw)
    with monkeypatch.context() as patch:
        patch.setattr(curved, "Program", None)
        own = Dispatcher(grid, secure=True).base
    monkeypatch.setattr(curved, "_MOST_STEPS_PER_QUANTITY", 0)
    peer = Dispatcher(grid, secure=True).base
    assert own.cost == pytest.approx(peer.cost, rel=1e-7)
    assert own.shed_mw.sum() == pytest.approx(peer.shed_mw.sum(), abs=1e-4)


def test_the_factors_follow_their_matrix():
    rng, factors, matrix = np.random.default_rng(0), qr.new_factors(8), np.eye(6)
    for _ in range(6):
        qr.grow(factors)
    for place in rng.integers(0, 6, 40):
        column, vector, values = rng.normal(size=(3, 6))
        matrix[place] = matrix[:, place] = column
        matrix -= np.outer(vector, vector)
        qr.replace(factors, place, column)
        qr.add_product(factors, -1.0, vector, vector)
        expected = np.linalg.solve(matrix, values)
        assert qr.solve(factors, values)
        assert values == pytest.approx(expected)
