"""The searches and single cascades, in peer solves."""

import math
import timeit

import numpy as np
import pytest

import cascade
from bench.baselines.dense_lodf import DenseLodf
from bench.floor import STEPS, Step
from bench.peer import peer_for


def is_large(grid):
    return grid.n_bus > 5000


@pytest.fixture
def trials(grid, quick):
    return (120 if is_large(grid) else 1000) // (3 if quick else 1)


def search(grid, trials, threads):
    simulator = cascade.Simulator(grid)
    return lambda: cascade.risk.random_chemistry(simulator, trials=trials, seed=1, threads=threads)


def test_random_chemistry_trial(grid, trials, race, report):
    peer, target = peer_for(grid), 15 if is_large(grid) else 12
    # The best of short rounds would beat the best of long ones by luck, so both run about as long.
    batches = round(target * trials / len(peer.pairs))

    def solve_batches():
        for _ in range(batches):
            peer.solve()

    ours_s, peer_s = race(search(grid, trials, 1), solve_batches)
    trial_s, solve_s = ours_s / trials, peer_s / (batches * len(peer.pairs))
    report(f"Peer solve, {grid.name}", solve_s * 1e6, "µs")
    what = f"Random Chemistry trial, {grid.name}"
    report(what, trial_s * 1e3, "ms")
    report(what, trial_s / solve_s, "peer solves", f"at most {target}")


def test_a_step_against_its_floor(grid, race, report):
    step, what = Step(cascade.Simulator(grid)), f"Solve and scan, {grid.name}"
    ours_s, floor_s = race(step.run, step.floor, rounds=20)
    report(what, step.bytes / 1e3, "kB")
    report(what, ours_s / STEPS * 1e6, "µs")
    report(what, ours_s / floor_s, "times the floor")


def test_random_chemistry_on_two_threads(grid, trials, race, report):
    trials *= 3  # so that the last chunk, which one thread runs alone, is a small part
    two_s, one_s = race(search(grid, trials, 2), search(grid, trials, 1), rounds=3)
    report(
        f"Random Chemistry on two threads, {grid.name}",
        one_s / two_s,
        "times one thread",
        "at least 1.8",
    )


def test_random_pair_cascade(grid, race, report):
    peer, simulator = peer_for(grid), cascade.Simulator(grid)
    pairs = np.tile(peer.pairs, (10, 1))  # so that both run for about as long
    ours_s, peer_s = race(lambda: simulator.run_many(pairs, threads=1), peer.solve)
    ours_s /= 10
    unit = "times as fast as a peer solve"
    report(f"Random N-2 cascade, {grid.name}", peer_s / ours_s, unit, "at least 10")


def test_pair_cascade_against_a_dense_lodf(grid, race, report, quick):
    if quick and is_large(grid):
        pytest.skip("too long for --quick")
    peer, simulator, baseline = peer_for(grid), cascade.Simulator(grid), DenseLodf(grid)
    # Many distinct pairs, as a search has; a few repeated ones would stay in the cache.
    meshed = np.setdiff1d(np.arange(grid.n_branch), cascade.bridges(grid))
    pairs = np.random.default_rng(0).choice(meshed, (10 * len(peer.pairs), 2))
    one, other = pairs.T
    pairs = pairs[np.abs(1 - baseline.factors[one, other] * baseline.factors[other, one]) > 1e-6]
    for pair in pairs[:20]:
        ours = cascade.dc_flow(grid, outages=pair).flow_mw
        np.testing.assert_allclose(baseline.solve(pair[None]), ours, atol=1e-5)

    ours_s, dense_s, peer_s = race(
        lambda: simulator.run_many(pairs, threads=1), lambda: baseline.solve(pairs), peer.solve
    )
    what, pair_s = f"A pair's flows from a dense LODF, {grid.name}", dense_s / len(pairs)
    report(what, pair_s * 1e6, "µs")
    report(what, pair_s / (peer_s / len(peer.pairs)), "peer solves")
    report(what, baseline.factors.nbytes / 1e6, "MB")
    unit = "times as fast as the flows from a dense LODF"
    report(f"N-2 cascade without a split, {grid.name}", dense_s / ours_s, unit)


def test_exact_pairs(grid, benchmark, report, quick):
    if quick and is_large(grid):
        pytest.skip("too long for --quick")
    peer = peer_for(grid)
    cascade.risk.exhaustive_search(cascade.Simulator(cascade.load_grid("case9")), k=2)  # compiles
    peer_s = min(timeit.repeat(peer.solve, number=1, repeat=3)) / len(peer.pairs)

    # With a new simulator, so that the time includes building the screens.
    simulator = cascade.Simulator(grid)
    found = benchmark.pedantic(lambda: cascade.risk.exhaustive_search(simulator, threads=2))
    blackouts = np.sort(peer.pairs[simulator.run_many(peer.pairs).is_blackout]).tolist()
    assert all(pair in found.sets(2).tolist() for pair in blackouts)
    assert simulator.run_many(found.sets(2)).is_blackout.all()

    seconds, what = benchmark.stats.stats.min, f"Exact N-2 on two threads, {grid.name}"
    ratio = peer_s * math.comb(grid.n_branch, 2) / seconds
    report(what, seconds, "s")
    target = f"at least {300 if is_large(grid) else 100}"
    report(what, ratio, "times as fast as a peer solve, per pair", target)
