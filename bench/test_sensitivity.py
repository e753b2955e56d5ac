"""Sobol indices against SALib and the dense indicator matrix, and the load study."""

import tracemalloc
from functools import partial

import numpy as np
from numpy.testing import assert_allclose
from SALib.analyze import sobol as salib

import cascade
from bench.baselines import dense_sequences
from cascade import sensitivity
from cascade.flow.dispatch import Dispatcher

PROBLEM = {"num_vars": 8, "names": list("abcdefgh"), "bounds": [[0, 1]] * 8}
RESAMPLES = 100  # SALib's default
REPEATS = 100  # of a sequence analysis, so that a round lasts about as long as its peer's
# The paper's grid: 4 load-shedding relays at 19 loads, 5 at 10 machines and 4 at 3 wind farms.
RELAYS = [f"relay {number}" for number in range(4 * 19 + 5 * 10 + 4 * 3)]


def test_many_outputs(race, report):
    samples = sensitivity.sobol_design(PROBLEM, 1024, seed=1).samples
    outputs = np.sin(samples @ np.random.default_rng(1).normal(size=(8, 1000)))
    compared = outputs.T[:10].copy()

    def ours():
        accumulator = sensitivity.SobolAccumulator(8).add_runs(outputs)
        return accumulator.indices(per_output=True, resamples=RESAMPLES, seed=1)

    def theirs():
        options = {"calc_second_order": False, "num_resamples": RESAMPLES, "seed": 1}
        return [salib.analyze(PROBLEM, output, **options) for output in compared]

    indices, expected = ours(), theirs()
    assert_allclose(indices.first_order[:10], [each["S1"] for each in expected], atol=1e-12)
    assert_allclose(indices.total[:10], [each["ST"] for each in expected], atol=1e-12)
    ours_s, salib_s = race(ours, theirs, rounds=3)
    ratio = (salib_s / len(compared)) / (ours_s / 1000)
    report("Sobol indices of 1,000 outputs, 1,024 blocks, 8 inputs", ours_s * 1e3, "ms")
    report("Sobol indices of 1,000 outputs", ratio, "times as fast as SALib", "at least 100")


def relay_sequences(blocks=2000):
    """Half of the runs cascade. Their lengths are geometric, with a mean of 10 events."""
    rng = np.random.default_rng(1)
    lengths = np.minimum(rng.geometric(0.1, (10, blocks)), 60) * rng.integers(2, size=(10, blocks))
    orders = [[RELAYS[i] for i in rng.permutation(len(RELAYS))] for _ in range(34)]
    a, b, *ab = ([orders[rng.integers(34)][:length] for length in row] for row in lengths)
    return a, b, ab


def test_sequences(race, report):
    blocks = relay_sequences()

    def ours():
        return sensitivity.sequence_sobol(*blocks, resamples=0)

    rivals = dense_sequences.as_printed, dense_sequences.with_booleans
    for rival in rivals:
        assert_allclose([ours().first_order, ours().total], rival(*blocks), rtol=0, atol=1e-12)

    def repeated():
        for _ in range(REPEATS):
            ours()

    ours_s, printed_s, boolean_s = race(repeated, *(partial(r, *blocks) for r in rivals), rounds=3)
    ours_s /= REPEATS
    what = "Sequence indices, 2,000 blocks, 8 inputs"
    report(what, ours_s * 1e3, "ms")
    report(what, printed_s / ours_s, "times as fast as dense NumPy", "at least 100")
    report(what, boolean_s / ours_s, "times as fast as counting in dense Boolean arrays")

    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    events = sum(len(run) for runs in (*blocks[:2], *blocks[2]) for run in runs)
    report(what, peak / events, "bytes per event at the peak")


def test_load_study(race, report, quick):
    grid = cascade.load_grid("case24_ieee_rts")
    contingencies = sensitivity.contingency_list(grid)
    study, samples = sensitivity.LoadStudy(grid, contingencies), 200 if quick else 600
    results, dispatcher = study.sample(20, seed=1, threads=1), Dispatcher(grid, secure=True)

    def simulator_per_sample():
        for factors in results.inputs:
            load_mw = grid.buses.load_mw.copy()
            load_mw[load_mw > 0] *= factors
            simulator = cascade.Simulator(dispatcher.solve(load_mw=load_mw).grid, rule="instant")
            yield simulator.run_many(contingencies, threads=1).n_trips.mean()

    assert_allclose(results.mean_failed_lines, list(simulator_per_sample()))
    two_s, one_s, plain_s = race(
        lambda: study.sample(samples, seed=1, threads=2),
        lambda: study.sample(samples, seed=1, threads=1),
        lambda: list(simulator_per_sample()),
        rounds=3,
    )
    what = "Load study sample, 2,444 contingencies of case24_ieee_rts"
    report(what, one_s / samples * 1e3, "ms")
    report(what, plain_s / 20 / (one_s / samples), "times as fast as a Simulator per sample")
    report(f"{what}, two threads", two_s / samples * 1e3, "ms", "at most 12")
