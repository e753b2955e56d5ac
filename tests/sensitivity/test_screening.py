import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from SALib.analyze import morris as salib

from cascade import CascadeWarning, InputError
from cascade.sensitivity import morris, morris_design
from tests.sensitivity.samples import FAULTS, ISHIGAMI, ishigami


@pytest.mark.parametrize("levels", [4, 10])
def test_equals_salib(levels):
    design = morris_design(ISHIGAMI, 30, levels=levels, seed=0)
    runs = ishigami(design.samples)
    theirs = salib.analyze(ISHIGAMI, design.samples, runs, num_levels=levels, num_resamples=2)
    ours = morris(design, runs)
    for name in ("mu", "mu_star", "sigma"):
        assert_allclose(getattr(ours, name), theirs[name], atol=1e-12)


def test_trajectories_move_each_factor_once_and_visit_levels_evenly():
    design = morris_design(FAULTS, 2000, levels=6, seed=0)
    moved = np.diff(design.samples.reshape(2000, 4, 3), axis=1) != 0
    assert (moved.sum(axis=1) == 1).all()
    assert (moved.sum(axis=2) == 1).all()
    assert_allclose(np.bincount(design.to_frame()["fault"]) / 8000, 1 / 6, atol=0.02)
    assert_array_equal(morris_design(FAULTS, 5, levels=6, seed=0).samples, design.samples[:20])


def test_a_linear_model_with_groups_and_two_outputs():
    design = morris_design({**ISHIGAMI, "bounds": [[0, 2]] * 3, "groups": list("aba")}, 5, seed=1)
    indices = morris(design, design.samples @ [[1, 0], [-3, 1], [0.5, 0]], outputs=["p", "q"])
    assert_allclose(indices.mu, [[3, -6], [0, 2]])
    assert_allclose(indices.sigma, 0, atol=1e-12)
    assert indices["p"].to_frame()["mu_star_rank"].tolist() == [2, 1]
    assert repr(indices) == "MorrisIndices(2 factors, 2 outputs, 5 trajectories)"


def test_opposite_effects_do_not_hide_a_group():
    problem = {"names": ["load", "wind"], "bounds": [[0, 1]] * 2, "groups": ["weather"] * 2}
    design = morris_design(problem, 1000, seed=0)
    indices = morris(design, design.samples @ [1, -1])
    assert_allclose(indices.mu_star, 1, atol=0.1)
    assert_allclose([indices.mu, indices.sigma], 0, atol=1e-12)
    few = morris_design(problem, 2, seed=0)
    assert_array_equal(few.samples, design.samples[:4])
    with pytest.warns(CascadeWarning, match="more trajectories than its 2 inputs"):
        assert np.isnan(morris(few, few.samples[:, 0]).mu).all()


def test_unbounded_inputs_stay_finite():
    problem = {"names": ["x"], "bounds": [[0, 1]], "dists": ["norm"]}
    values = np.unique(morris_design(problem, 20, seed=0).samples)
    assert_allclose(values, [-1.1503, -0.3186, 0.3186, 1.1503], atol=1e-4)


def test_constant_and_bad_outputs():
    design = morris_design(ISHIGAMI, 2)
    with pytest.warns(CascadeWarning, match="the output is constant over 8 runs"):
        assert np.isnan(morris(design, np.zeros(8)).mu_star).all()
    with pytest.raises(InputError, match="8 runs, but y has 7 rows"):
        morris(design, np.arange(7))
    with pytest.raises(InputError, match="row 7 has nan"):
        morris(design, [*range(7), np.nan])
    with pytest.raises(InputError, match="levels must be even"):
        morris_design(ISHIGAMI, 2, levels=5)
