import tracemalloc
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cascade import CascadeWarning, InputError
from cascade.sensitivity import SequenceAccumulator, sequence_sobol, sobol_design
from cascade.sensitivity.relays import RelayCodes
from tests.naive import sensitivity as naive
from tests.sensitivity.samples import FAULTS, random_sequences, resampled_blocks, split, toy_cascade


def assert_indices(indices, expected):
    assert_allclose([indices.first_order, indices.total], expected, rtol=0, atol=1e-12)


def test_a_case_worked_by_hand():
    # Cells of A and B: (0, A) twice, (1, B) and (0, C) once; so V = (4 - 6 / 4) / 4.
    a, b, ab = [["A", "B"], []], [["A"], ["C"]], [[["A"], ["C", "A", "D"]]]
    indices = sequence_sobol(a, b, ab, resamples=0)
    assert indices.variance == 0.625
    assert_indices(indices, [[0.5 / 0.625], [1 / 0.625]])
    assert indices.total_interval is None


@pytest.mark.parametrize("seed", range(6))
def test_equals_the_dense_indicator_matrix(seed):
    blocks = split(random_sequences(seed, n_relays=[3, 7, 400][seed % 3]), 3)
    assert_indices(sequence_sobol(*blocks), naive.sequence_sobol(*blocks))


@pytest.mark.parametrize("seed", range(4))
def test_any_batching_and_merging_gives_the_same_bits(seed):
    runs = random_sequences(seed, n_relays=30)
    cuts = 5 * np.sort([0, 40, *np.random.default_rng(seed).integers(41, size=6)])
    added, merged = SequenceAccumulator(3), SequenceAccumulator(3)
    for first, end in pairwise(cuts):
        added.add(*split(runs[first:end], 3))
        merged.merge(SequenceAccumulator(3).add_runs(runs[first:end]))
    whole = sequence_sobol(*split(runs, 3), seed=0)
    for accumulator in (added, merged):
        pd.testing.assert_frame_equal(
            accumulator.indices(seed=0).to_frame(), whole.to_frame(), check_exact=True
        )


@pytest.mark.parametrize("keep_positions", [False, True])
def test_groups_equal_their_own_dense_matrices(keep_positions):
    blocks = split(random_sequences(1), 3)
    types = ["volt", "freq", "volt", None, "freq", "volt", "freq"]
    with_nan = pd.Series(types, dtype="category")
    for by in (types, dict(enumerate(types)), pd.Series(types), with_nan, types.__getitem__):
        indices = sequence_sobol(*blocks, by=by, keep_positions=keep_positions)
        assert sorted(indices.outputs) == ["freq", "volt"]
        for name, members in ("volt", {0, 2, 5}), ("freq", {1, 4, 6}):
            assert_indices(indices[name], naive.sequence_sobol(*blocks, members, keep_positions))


def test_history_is_the_estimate_from_fewer_blocks():
    runs = random_sequences(2)
    indices = sequence_sobol(*split(runs, 3))
    assert indices.history_blocks[-1] == 40
    for place, n in enumerate(indices.history_blocks):
        found = [indices.first_order_history[place], indices.total_history[place]]
        assert_allclose(found, naive.sequence_sobol(*split(runs[: 5 * n], 3)), atol=1e-12)


def test_intervals_are_percentiles_of_literal_resamples():
    runs = random_sequences(3, n_blocks=20)
    indices = sequence_sobol(*split(runs, 3), resamples=37, confidence=0.8, seed=0)
    draws = [
        naive.sequence_sobol(*split([run for n in blocks for run in runs[5 * n : 5 * n + 5]], 3))
        for blocks in resampled_blocks(20, 37, 0)
    ]
    expected = np.moveaxis(np.quantile(draws, [0.1, 0.9], axis=0), 0, -1)
    assert_allclose([indices.first_order_interval, indices.total_interval], expected, atol=1e-12)


def test_names_numbers_and_arrays_are_alike():
    runs = random_sequences(4)
    expected = sequence_sobol(*split(runs, 3)).total
    for convert in (np.array, tuple, lambda run: [f"R{r}" if r % 2 else r for r in run]):
        assert_array_equal(sequence_sobol(*split(list(map(convert, runs)), 3)).total, expected)


def test_an_unused_input_has_no_effect_and_ranks_last():
    design = sobol_design(FAULTS, 256, seed=0)
    runs = [toy_cascade(design.inputs(row)) for row in range(design.n_runs)]
    indices = SequenceAccumulator(design.factors).add_runs(runs, design).indices()
    assert indices.total[2] == indices.first_order[2] == 0
    assert indices.total_rank.tolist() == [2, 1, 3]


def test_memory_follows_the_events():
    rng = np.random.default_rng(0)
    runs = [rng.permutation(10_000).tolist() for _ in range(6)]  # 10^8 cells a run, if dense
    sequence_sobol(*split(runs, 1))
    tracemalloc.start()
    sequence_sobol(*split(runs, 1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 250 * 60_000


@pytest.mark.parametrize("sequence", [[], ["A", "B"]])
def test_constant_sequences_warn(sequence):
    with pytest.warns(CascadeWarning, match="the output is constant"):
        indices = sequence_sobol([sequence] * 3, [sequence] * 3, [[sequence] * 3])
    assert np.isnan(indices.total).all()
    assert indices.total_rank.tolist() == [0]


def test_a_group_that_never_operates_warns():
    by = {**dict.fromkeys(range(7), "used"), 99: "idle"}
    with pytest.warns(CascadeWarning, match="output 'idle' is constant"):
        indices = sequence_sobol(*split(random_sequences(0), 3), by=by)
    assert np.isnan(indices.total).any(axis=1).tolist() == [False, True]


def test_constant_resamples_warn_and_are_left_out():
    a = [["A"]] + [[]] * 15
    with pytest.warns(CascadeWarning, match=r"constant in up to \d+ of 200 bootstrap resamples"):
        indices = sequence_sobol(a, [[]] * 16, [[[]] * 16], seed=0)
    assert np.isfinite(indices.total_interval).all()


@pytest.mark.parametrize(
    ("a", "b", "ab", "message"),
    [
        ([[1]], [[1], [2]], [[[1]]], "a has 1 output, but b has 2"),
        ([[1]], [[2]], [[[1]], []], r"ab\[1\] has 0"),
        ([[1]], [[2]], [], "factors must be at least 1"),
        ([], [], [[]], "no blocks"),
        (["AB"], [[2]], [[[1]]], r"run 0 \(block 0, A\) must be a list or an array, not str"),
        ([[1]], [None], [[[1]]], r"block 0, B\) must be a list"),
        ([[1]], [{1, 2}], [[[1]]], "not set"),
        ([[1]], [[2]], [[[np.nan]]], r"AB for 'x0'\), nan is no relay"),
        ([[[1]]], [[2]], [[[1]]], r"\[1\] is no relay"),
        (None, [[2]], [[[1]]], "a must be a list"),
    ],
)
def test_bad_blocks(a, b, ab, message):
    with pytest.raises(InputError, match=message):
        sequence_sobol(a, b, ab)


def test_refused_blocks_leave_no_trace():
    accumulator = SequenceAccumulator(1).add([["A"]], [["B"]], [[["A"]]])
    with pytest.raises(InputError):
        accumulator.add([["new"]], [[0.5]], [[["A"]]])
    assert (accumulator.n_blocks, accumulator.relays) == (1, ("A", "B"))


@pytest.mark.parametrize(
    ("by", "message"),
    [({0: "a"}, "no group for relay"), ("type", "by must give"), (lambda _: None, "no relay in")],
)
def test_bad_groups(by, message):
    with pytest.raises(InputError, match=message):
        sequence_sobol(*split(random_sequences(0), 3), by=by)


@pytest.mark.parametrize("count", [0, 1, 128, 129, 5000])
def test_relays_are_numbered_as_they_first_come_in_any_number_of_events(count):
    relays = [f"R{n}" for n in np.random.default_rng(0).integers(20, size=count)]
    relays[4000:4001] = ["late"] * (count > 4000)
    first_seen = list(dict.fromkeys(relays))
    codes = RelayCodes().of_all([[relay] for relay in relays], count)
    assert codes.tolist() == [first_seen.index(relay) for relay in relays]
