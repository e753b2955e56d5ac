import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from SALib.sample import sobol as salib

from cascade import CascadeWarning, InputError
from cascade.sensitivity import SequenceAccumulator, SobolAccumulator, sobol_design
from tests.sensitivity.samples import FAULTS, ISHIGAMI, ishigami

MIXED = {
    "num_vars": 4,
    "names": ["a", "b", "c", "d"],
    "bounds": [[1, 3, 0.5], [0, 2], [1, 10], [0, 1, 0.5, 2]],
    "dists": ["triang", "norm", "logunif", "truncnorm"],
    "groups": ["wind", "load", "wind", "relay"],
}


@pytest.mark.parametrize("problem", [ISHIGAMI, MIXED])
@pytest.mark.parametrize("seed", [0, 7])
def test_equals_salib(problem, seed):
    given = copy.deepcopy(problem)
    design = sobol_design(given, 16, seed=seed)
    assert given == problem
    assert_allclose(design.samples, salib.sample(given, 16, calc_second_order=False, seed=seed))


def test_integer_inputs_cover_their_bounds_evenly():
    design = sobol_design(FAULTS, 512, seed=1)
    counts = np.bincount(design.to_frame()["fault"][::5])
    assert len(counts) == 6
    assert np.ptp(counts) <= 2
    assert type(design.inputs(3)["fault"]) is int


def test_a_design_extends_block_by_block(tmp_path):
    whole = sobol_design(FAULTS, 8, seed=3)
    with pytest.warns(CascadeWarning, match="no power of two"):
        parts = [sobol_design(FAULTS, 1, seed=3, first_block=n).to_frame() for n in range(8)]
    whole.to_csv(tmp_path / "design.csv")
    written = pd.read_csv(tmp_path / "design.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), written, check_exact=True)


def test_a_fresh_seed_is_reported():
    design = sobol_design(ISHIGAMI, 4)
    assert_array_equal(sobol_design(ISHIGAMI, 4, seed=design.seed).samples, design.samples)
    assert repr(design) == f"SobolDesign(20 runs of 3 inputs, seed={design.seed})"


def filled(design):
    return SobolAccumulator(design.factors).add_runs(ishigami(design.samples), design)


def test_an_accumulator_knows_the_next_blocks():
    accumulator = filled(sobol_design(ISHIGAMI, 8, seed=0))
    accumulator.merge(filled(accumulator.next_design(8)))
    whole = sobol_design(ISHIGAMI, 32, seed=0)
    assert_array_equal(accumulator.next_design(16).samples, whole.samples[80:])
    with pytest.raises(InputError, match="no design to extend"):
        SobolAccumulator(3).next_design(4)


def test_blocks_that_do_not_belong_are_refused():
    design = sobol_design(ISHIGAMI, 8, seed=0)
    accumulator = filled(design)
    for other, message in [
        (filled(sobol_design(ISHIGAMI, 12, seed=0, first_block=4)), "block 4 of .* here already"),
        (filled(sobol_design({**ISHIGAMI, "bounds": [[0, 1]] * 3}, 4)), "other bounds"),
        (SobolAccumulator(3), "factors do not match"),
        (SobolAccumulator(design.factors).add_runs(np.ones((5, 2))), "has shape"),
        (SequenceAccumulator(design.factors), "must be a SobolAccumulator"),
        (accumulator, "itself"),
    ]:
        with pytest.raises(InputError, match=message):
            accumulator.merge(other)
    with pytest.raises(InputError, match="design has 20 runs, but there are 5"):
        accumulator.add_runs(np.ones(5), sobol_design(ISHIGAMI, 4, seed=1))
    with pytest.raises(InputError, match="do not fill whole blocks"):
        accumulator.add_runs(np.ones(7))
    assert accumulator.merge(filled(sobol_design(ISHIGAMI, 8, seed=1))).n_blocks == 16


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"names": "xyz"}, "list of names"),
        ({"num_vars": 2}, "'num_vars' is 2"),
        ({"num_vars": np.arange(2)}, "'num_vars' is array"),
        ({"bounds": np.array(3)}, "one entry per name"),
        ({"bounds": [[0, 1]]}, "one entry per name"),
        ({"bounds": [[0, 1], [1, 1], [0, 1]]}, "lower bound of 'y'"),
        ({"bounds": [[0, 1], [0, np.nan], [0, 1]]}, "bounds of 'y' must be finite"),
        ({"dists": ["unif", "cauchy", "unif"]}, "distribution of 'y'"),
        ({"dists": ["unif", "triang", "unif"]}, "must be 3 numbers"),
        ({"dists": ["integer"] * 3}, "must be integers"),
        ({"dists": ["norm"] * 3, "bounds": [[0, -1]] * 3}, "do not suit 'norm'"),
        ({"dists": ["lognorm"] * 3, "bounds": [[1e4, 1]] * 3}, "not finite"),
    ],
)
def test_bad_problems(change, message):
    with pytest.raises(InputError, match=message):
        sobol_design({**ISHIGAMI, **change}, 4)


def test_bad_sizes():
    with pytest.raises(InputError, match="blocks must be at least 1"):
        sobol_design(ISHIGAMI, 0)
    with pytest.raises(InputError, match="give the seed"):
        sobol_design(ISHIGAMI, 4, first_block=4)
    with pytest.raises(InputError, match="ask for fewer blocks"):
        sobol_design({"names": range(999), "bounds": [[0, 1]] * 999}, 2**30)
