"""Outputs that would give a plausible but wrong index."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from SALib.sample import sobol as salib

from cascade import CascadeWarning, InputError, sensitivity
from cascade.sensitivity import SequenceAccumulator, SobolAccumulator


def problem(count):
    return {"num_vars": count, "names": list("abcdefgh"[:count]), "bounds": [[0, 1]] * count}


def models(x):
    weights = np.arange(1, x.shape[1] + 1)
    return x @ weights, x[:, 0], x[:, -1], x.prod(axis=1), np.maximum(x.mean(axis=1) - 0.55, 0)


def test_second_order_rows_are_left_out():
    outputs = salib.sample(problem(2), 512, seed=0) @ [1, 2]
    indices = SobolAccumulator(2).add_runs(outputs, second_order=True).indices(resamples=0)
    assert_allclose([indices.first_order, indices.total], [[0.2, 0.8]] * 2, atol=0.01)
    with pytest.raises(InputError, match="pass second_order=True"):
        SobolAccumulator(2).add_runs(outputs[:6])


@pytest.mark.parametrize("count", [1, 2, 3, 6])
@pytest.mark.parametrize("seed", range(2))
def test_second_order_rows_are_told_from_ours(count, seed):
    size = 256 * (count + 2) * (count + 1)
    for second_order in True, False:
        x = salib.sample(problem(count), 2048, calc_second_order=second_order, seed=seed)[:size]
        sequences = [np.flatnonzero(run > 0.5).tolist() for run in x]
        studies = [(SobolAccumulator, y) for y in models(x)] + [(SequenceAccumulator, sequences)]
        for accumulator, outputs in studies:
            if second_order:
                with pytest.raises(InputError, match="second-order rows"):
                    accumulator(count).add_runs(outputs)
            else:
                assert accumulator(count).add_runs(outputs).n_blocks == 256 * (count + 1)


def all_indices(model):
    blocks = sensitivity.sobol_design(problem(2), 64, seed=0)
    steps = sensitivity.morris_design(problem(2), 20, levels=100, seed=0)
    y = model(blocks.samples[:, 0] / 3)
    yield lambda: SobolAccumulator(blocks.factors).add_runs(y, blocks).indices().total
    yield lambda: sensitivity.given_data(blocks.samples, y).first_order
    yield lambda: sensitivity.morris(steps, model(steps.samples[:, 0] / 3)).mu_star


@pytest.mark.parametrize(
    "model",
    [
        lambda a: (9 * a + 7.3) - 9 * a,
        lambda a: (900 * a + 7.3) - 900 * a,
        lambda a: a + 7.3 - 7.3 - a,
    ],
)
def test_rounding_gets_no_index(model):
    for indices in all_indices(model):
        with pytest.warns(CascadeWarning, match="is constant"):
            assert np.isnan(indices()).all()


@pytest.mark.parametrize(
    "model", [lambda a: 1e-30 * a, lambda a: 1e9 + a, lambda a: 1e-12 * (a > 0.1)]
)
def test_a_small_effect_is_no_rounding(model):
    for indices in all_indices(model):
        assert indices().argmax() == 0
