"""Running a model over a design, and saving, extending and merging the study."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cascade
from cascade import FileError, InputError
from cascade.io.store import write_file
from cascade.sensitivity import (
    SequenceAccumulator,
    SobolAccumulator,
    evaluate,
    evaluate_sequences,
    morris_design,
    sobol_design,
)
from tests.sensitivity.samples import FAULTS, toy_cascade


def mixed_relays(inputs):
    return [*toy_cascade(inputs), np.int64(inputs["fault"]), "3", "Sør\n1"]


def two_numbers(inputs):
    return inputs["load"] * inputs["fault"], inputs["load"]


KINDS = [
    (SequenceAccumulator, evaluate_sequences, mixed_relays),
    (SobolAccumulator, evaluate, two_numbers),
]


def study_of(kind, design):
    accumulator, run, model = kind
    return accumulator(design.factors).add_runs(run(model, design, threads=2), design)


def test_outputs_come_back_in_order():
    design = morris_design(FAULTS, 8, seed=0)
    rows = [design.inputs(row) for row in range(design.n_runs)]
    assert evaluate_sequences(mixed_relays, design, threads=3) == list(map(mixed_relays, rows))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_array_equal(evaluate(len, design, executor=pool), np.full(32, 3))
    assert_array_equal(evaluate(two_numbers, design, threads=3), list(map(two_numbers, rows)))


def test_a_checkpoint_extends_a_design(tmp_path):
    calls = []

    def model(inputs):
        calls.append(inputs)
        return toy_cascade(inputs)

    kept, longer = tmp_path / "kept", sobol_design(FAULTS, 8, seed=0)
    evaluate_sequences(model, sobol_design(FAULTS, 4, seed=0), checkpoint=kept)
    extended = evaluate_sequences(model, longer, checkpoint=kept)
    assert len(calls) == 40
    assert extended == evaluate_sequences(model, longer)
    with pytest.raises(InputError, match="another seed"):
        evaluate_sequences(model, sobol_design(FAULTS, 8, seed=1), checkpoint=kept)


@pytest.mark.parametrize(
    ("run", "model", "error", "message"),
    [
        (evaluate, lambda _: np.nan, InputError, "run 0 has nan"),
        (evaluate, lambda _: None, InputError, "output of run 0 must be real"),
        (evaluate, lambda inputs: np.ones(1 + inputs["fault"]), InputError, "differ in shape"),
        (evaluate, lambda inputs: inputs["lode"], KeyError, "in run 0, with the inputs"),
        (evaluate, "model", InputError, "must be a function"),
        (evaluate_sequences, lambda _: "R1", InputError, "sequence of run 0 must be a list"),
        (evaluate_sequences, lambda _: [1.5], InputError, "run 0, 1.5 is no relay"),
    ],
)
def test_bad_models(run, model, error, message):
    with pytest.raises(error, match=message):
        run(model, sobol_design(FAULTS, 4, seed=0))


@pytest.mark.parametrize("kind", KINDS)
def test_save_load_and_extend(kind, tmp_path):
    problem = FAULTS | {"bounds": [[0.5, 1.5, 0.3], [0, 5], [0, 1]]}
    problem["dists"] = ["triang", "integer", "unif"]
    first = study_of(kind, sobol_design(problem, 16, seed=0))
    cascade.save(first, tmp_path / "study.h5")
    study = cascade.load(tmp_path / "study.h5")
    assert getattr(study, "relays", None) == getattr(first, "relays", None)
    study.merge(study_of(kind, study.next_design(16)))
    whole = study_of(kind, sobol_design(problem, 32, seed=0))
    assert study.indices(seed=0).to_frame().equals(whole.indices(seed=0).to_frame())
    with pytest.raises(InputError, match="here already"):
        study.merge(first)


@pytest.mark.parametrize("accumulator", [SequenceAccumulator, SobolAccumulator])
def test_an_empty_accumulator_is_stored(accumulator, tmp_path):
    cascade.save(accumulator(["wind"]), tmp_path / "empty.h5")
    assert (
        repr(cascade.load(tmp_path / "empty.h5")) == f"{accumulator.__name__}(1 factor, 0 blocks)"
    )


@pytest.mark.parametrize(
    ("kind", "key", "damage"),
    [
        (KINDS[0], "events", lambda events: events + 1),
        (KINDS[0], "events", lambda events: events[1:]),
        (KINDS[0], "lengths", np.negative),
        (KINDS[0], "relay_is_number", np.logical_not),
        (KINDS[0], "designs", lambda spans: spans * 2),
        (KINDS[1], "outputs", lambda outputs: outputs[1:]),
        (KINDS[1], "outputs", lambda outputs: outputs * np.nan),
        (KINDS[1], "problem", lambda _: None),
    ],
)
def test_damaged_files_are_refused(kind, key, damage, tmp_path):
    study = study_of(kind, sobol_design(FAULTS, 4, seed=0))
    tree = study._to_stored()
    write_file(tmp_path / "bad.h5", study._KIND, tree | {key: damage(tree[key])})
    with pytest.raises(FileError, match="damaged"):
        cascade.load(tmp_path / "bad.h5")
