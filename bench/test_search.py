"""Random Chemistry and single cascades, in peer solves."""

import cascade
from bench.peer import peer_for

TRIALS = {"polish2383": 1000, "west10k": 150}
TRIAL_TARGET = {"polish2383": 30, "west10k": 40}


def search(grid, threads):
    simulator, trials = cascade.Simulator(grid), TRIALS[grid.name]
    return lambda: cascade.risk.random_chemistry(simulator, trials=trials, seed=1, threads=threads)


def test_random_chemistry_trial(grid, race, report):
    peer = peer_for(grid)
    ours_s, peer_s = race(search(grid, 1), peer.solve, rounds=3)
    trial_s, solve_s = ours_s / TRIALS[grid.name], peer_s / len(peer.pairs)
    report(f"Peer solve, {grid.name}", solve_s * 1e6, "µs")
    report(f"Random Chemistry trial, {grid.name}", trial_s * 1e3, "ms")
    target = f"at most {TRIAL_TARGET[grid.name]}"
    report(f"Random Chemistry trial, {grid.name}", trial_s / solve_s, "peer solves", target)


def test_random_chemistry_on_two_threads(grid, race, report):
    two_s, one_s = race(search(grid, 2), search(grid, 1), rounds=3)
    report(f"Two threads, {grid.name}", one_s / two_s, "times one thread", "at least 1.8")


def test_random_pair_cascade(grid, race, report):
    peer, simulator = peer_for(grid), cascade.Simulator(grid)
    ours_s, peer_s = race(lambda: simulator.run_many(peer.pairs, threads=1), peer.solve)
    report(f"Random N-2 cascade, {grid.name}", peer_s / ours_s, "times as fast as a peer solve")
