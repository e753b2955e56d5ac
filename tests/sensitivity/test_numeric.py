import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from SALib.analyze import sobol as salib

from cascade import CascadeWarning, InputError
from cascade.sensitivity import SobolAccumulator, sobol, sobol_design
from cascade.sensitivity.indices import numeric
from tests.naive import sensitivity as naive
from tests.sensitivity.samples import ISHIGAMI, ishigami, resampled_blocks, split


def ishigami_runs(blocks):
    return ishigami(sobol_design(ISHIGAMI, blocks, seed=0).samples)


def matrix_runs(blocks=32):
    rng = np.random.default_rng(0)
    return ishigami_runs(blocks)[:, None, None] * rng.random((2, 3)) + rng.random(
        (5 * blocks, 2, 3)
    )


def test_scalar_indices_equal_salib():
    runs = ishigami_runs(512)
    theirs = salib.analyze(ISHIGAMI, runs, calc_second_order=False, num_resamples=2000, seed=1)
    ours = sobol(*split(runs, 3), resamples=2000, seed=1)
    assert_allclose([ours.first_order, ours.total], [theirs["S1"], theirs["ST"]], atol=1e-13)
    assert_allclose(np.diff(ours.first_order_interval)[:, 0] / 2, theirs["S1_conf"], rtol=0.1)
    assert_allclose(np.diff(ours.total_interval)[:, 0] / 2, theirs["ST_conf"], rtol=0.1)


def test_ishigami_approaches_its_analytic_indices():
    alone_x, alone_y = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8
    x_with_z = 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    variance = alone_x + alone_y + x_with_z
    indices = sobol(*split(ishigami_runs(2**14), 3), resamples=0)
    assert_allclose(indices.first_order, np.array([alone_x, alone_y, 0]) / variance, atol=3e-3)
    expected = np.array([alone_x + x_with_z, alone_y, x_with_z]) / variance
    assert_allclose(indices.total, expected, atol=3e-3)
    assert indices.variance == pytest.approx(variance, rel=1e-3)
    assert indices.first_order_rank.tolist() == [2, 1, 3]


def test_g_function_approaches_its_analytic_indices():
    a = np.array([0, 1, 4.5, 9, 99, 99])
    design = sobol_design({"names": list("uvwxyz"), "bounds": [[0, 1]] * 6}, 2**14, seed=0)
    runs = np.prod((abs(4 * design.samples - 2) + a) / (1 + a), axis=1)
    indices = SobolAccumulator(design.factors).add_runs(runs, design).indices(resamples=0)
    alone = 1 / (3 * (1 + a) ** 2)
    product = np.prod(1 + alone)
    assert_allclose(indices.first_order, alone / (product - 1), atol=3e-3)
    assert_allclose(indices.total, alone * product / (1 + alone) / (product - 1), atol=3e-3)


@pytest.mark.parametrize("terms_per_pass", [1, 7000, 2**20])
def test_matrix_outputs_whole_and_one_by_one(terms_per_pass, monkeypatch):
    monkeypatch.setattr(numeric, "_TERMS_PER_PASS", terms_per_pass)
    runs = matrix_runs()
    whole, each = sobol(*split(runs, 3), seed=0), sobol(*split(runs, 3), per_output=True, seed=0)
    expected = naive.sobol(*split(runs, 3), runs.mean(axis=0))
    assert_allclose([whole.first_order, whole.total], expected, atol=1e-13)
    assert_allclose(np.average(each.total, axis=0, weights=each.variance), whole.total)
    alone = sobol(*split(runs[:, 1, 2], 3), seed=0)
    pd.testing.assert_frame_equal(each["1,2"].to_frame(), alone.to_frame(), rtol=1e-10)


def test_history_is_the_estimate_from_fewer_blocks():
    runs = matrix_runs()
    indices = sobol(*split(runs, 3))
    for place, n in enumerate(indices.history_blocks):
        expected = naive.sobol(*split(runs[: 5 * n], 3), runs[: 5 * n].mean(axis=0))
        found = [indices.first_order_history[place], indices.total_history[place]]
        assert_allclose(found, expected, atol=1e-11)


def test_intervals_are_percentiles_of_literal_resamples():
    runs = matrix_runs()
    a, b, ab = split(runs, 3)
    indices = sobol(a, b, ab, resamples=50, confidence=0.9, seed=0)
    draws = [
        naive.sobol(a[blocks], b[blocks], [one[blocks] for one in ab], runs.mean(axis=0))
        for blocks in resampled_blocks(32, 50, 0)
    ]
    expected = np.moveaxis(np.quantile(draws, [0.05, 0.95], axis=0), 0, -1)
    assert_allclose([indices.first_order_interval, indices.total_interval], expected, atol=1e-12)


def test_accurate_when_the_mean_dwarfs_the_spread():
    runs = np.round(ishigami_runs(256) * 1024) / 1024  # The sum with 2^40 is then exact.
    small, large = sobol(*split(runs, 3), seed=0), sobol(*split(runs + 2.0**40, 3), seed=0)
    assert_allclose([large.first_order, large.total], [small.first_order, small.total], atol=1e-13)
    assert_allclose(large.first_order_interval, small.first_order_interval, atol=1e-3)


def test_any_batching_and_merging_gives_the_same_bits():
    runs = matrix_runs()
    accumulator = SobolAccumulator(3).add_runs(runs[:5]).add(*split(runs[5:60], 3))
    accumulator.indices(resamples=0)
    accumulator.merge(SobolAccumulator(3)).merge(SobolAccumulator(3).add_runs(runs[60:]))
    whole = sobol(*split(runs, 3), seed=0).to_frame()
    pd.testing.assert_frame_equal(accumulator.indices(seed=0).to_frame(), whole, check_exact=True)


def test_the_callers_array_is_not_kept():
    runs = ishigami_runs(16)
    accumulator = SobolAccumulator(3).add_runs(runs)
    before = accumulator.indices().total
    runs[:] = 0
    assert_array_equal(accumulator.indices().total, before)


def test_the_bootstrap_seed_is_reported_and_zero_is_one():
    blocks = split(ishigami_runs(16), 3)
    fresh, zero = sobol(*blocks), sobol(*blocks, seed=0)
    assert_array_equal(sobol(*blocks, seed=fresh.seed).total_interval, fresh.total_interval)
    assert_array_equal(sobol(*blocks, seed=0).total_interval, zero.total_interval)
    assert (sobol(*blocks, seed=1).total_interval != zero.total_interval).any()


@pytest.mark.parametrize("value", [0.0, 0.1, 1e9 / 3])
def test_a_constant_output_warns(value):
    runs = np.column_stack([ishigami_runs(64), np.full(320, value)])
    with pytest.warns(CascadeWarning, match="output 'shed' is constant"):
        each = sobol(*split(runs, 3), per_output=True, outputs=["flow", "shed"])
    assert np.isnan(each["shed"].total_interval).all()
    assert np.isnan(each["shed"].first_order).all()
    assert_allclose(sobol(*split(runs, 3)).total, each["flow"].total)


def test_constant_resamples_warn_and_are_left_out():
    runs = np.zeros(96)
    runs[0] = 123.4
    expected = sum(0 not in blocks for blocks in resampled_blocks(32, 200, 0))
    with pytest.warns(CascadeWarning, match=f"constant in up to {expected} of 200"):
        indices = sobol(*split(runs, 1), seed=0)
    assert ((indices.total_interval > 1) & (indices.total_interval < 1.2)).all()


@pytest.mark.parametrize(
    ("a", "b", "ab", "message"),
    [
        ([1, 2], [3, 4], [[5, np.nan]], r"run 4 \(block 1, AB for 'x0'\) has nan"),
        ([1, 2], [np.inf, 1e200], [[5, 6]], r"block 0, B\) has inf \(one of 2"),
        ([1, 2], [3], [[5, 6]], "a has 2 outputs, but b has 1"),
        ([1, 2], [3, 4], [5, 6], r"ab\[0\] must be a list"),
        ([1, 2], [[3], [4]], [[5, 6]], r"shape \(\) at first, but \(1,\) in b"),
        ([1, None], [3, 4], [[5, 6]], "a must be real numbers"),
        ([[], []], [[], []], [[[], []]], "must hold numbers"),
    ],
)
def test_bad_outputs(a, b, ab, message):
    with pytest.raises(InputError, match=message):
        sobol(a, b, ab)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factors": ["a", "b"]}, "one list of outputs per factor"),
        ({"factors": ["a", "a", "b"]}, "'a' comes more than once"),
        ({"outputs": ["one", "two"]}, "outputs has 2 names, but needs 1"),
        ({"resamples": -1}, "resamples"),
        ({"resamples": 10**13}, "the bootstrap needs"),
        ({"confidence": 95}, "confidence"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        sobol(*split(ishigami_runs(8), 3), **options)


def test_result_tables_and_lookup():
    each = sobol(*split(matrix_runs()[:, 0], 3), factors=list("xyz"), per_output=True)
    frame = each.to_frame().set_index(["output", "factor"])
    assert frame.loc[("2", "y"), "total_high"] == each.total_interval[2, 1, 1]
    assert repr(each) == "SobolIndices(3 factors, 3 outputs, 32 blocks)"
    assert_array_equal(each[2].total, each.total[2])
    with pytest.raises(InputError, match="no output 'x'; these indices have '0', '1', '2'"):
        each["x"]
