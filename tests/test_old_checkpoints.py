"""A run that a release left half done goes on from there, whatever its kind.

Each folder of `stored/v1/checkpoints` holds what the function of its name had written when it was
interrupted. Never rewrite them, nor change these inputs. The inputs are whole numbers and simple
fractions, as a checkpoint knows them by their bits, which must be the same on every processor.
"""

import functools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cascade
from cascade import dynamic, faults, interaction, motifs, risk, sensitivity
from cascade.io.store import read_file

STORED = Path(__file__).parent / "stored" / "v1" / "checkpoints"
PAIRS = [(one, other) for one in range(6) for other in range(one + 1, 8)]
OWN = {"n_branch": 16, "blackout_mw": 50}
PROBLEM = {"names": ["a", "b"], "bounds": [[0, 1], [0, 2]]}

pytestmark = pytest.mark.filterwarnings("ignore::cascade.CascadeWarning")


@functools.cache
def ladder(rungs=5):
    """Two rows of buses, with a plant at two opposite corners."""
    bus = np.arange(1, 2 * rungs + 1)
    ends = np.array([(b, b + 2) for b in bus[:-2]] + [(b, b + 1) for b in bus[::2]])
    load_mw, rows = 16.0 + 4 * (bus % 3), np.arange(len(ends))
    half_mw = load_mw.sum() / 2
    return cascade.Grid(
        buses=cascade.Buses(
            number=bus, load_mw=load_mw, type=[3, *[1] * (len(bus) - 2), 2], base_kv=230
        ),
        generators=cascade.Generators(
            bus=[1, bus[-1]], output_mw=[half_mw + 8, half_mw - 8], max_mw=2 * half_mw
        ),
        branches=cascade.Branches(
            from_bus=ends[:, 0],
            to_bus=ends[:, 1],
            x_pu=(5 + 3 * rows % 7) / 128,
            rate_a_mw=np.where(np.isin(ends, [1, bus[-1]]).any(axis=1), 112, 48) + rows,
        ),
        costs=[[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 16, 0]],
    )


def overload():
    return cascade.Simulator(ladder())


@functools.cache
def model():
    """Every outage has just one possible cause, so that the fit is exact."""
    chains = [[0, 1, 2, 3], [0, 1], [0], [0], [4, 5], [4]]
    rows = [(m, g, "line", line) for m, lines in enumerate(chains) for g, line in enumerate(lines)]
    frame = pd.DataFrame(rows, columns=["cascade", "generation", "kind", "component"])
    return interaction.fit(cascade.Records.from_frame(frame))


def own_shed_mw(outages):
    return 100.0 * any(both <= set(outages) for both in ({1, 4}, {2, 7}, {0, 3, 5}))


def own_cascade(grid, outages):
    return grid.total_load_mw / outages.sum(), [9]


def own_impact(members):
    return float(sum(members))


def own_numbers(inputs):
    return [inputs["a"] + inputs["b"], inputs["a"] * inputs["b"]]


def own_sequence(inputs):
    return ["first", "second"][: 1 + int(inputs["a"] < inputs["b"])]


def cascades(**how):
    return overload().run_many(PAIRS, **how)


def overload_records(**how):
    return cascade.Records.from_simulator(overload(), PAIRS, **how)


def opa(**how):
    return interaction.OpaSimulator(ladder(), p0=0.125).run(12, seed=1, **how)


def dynamic_runs(**how):
    machines = {"generator": [0, 1], "rating_mva": 256.0, "h_s": 5.0, "xd1_pu": 0.25}
    system = dynamic.System(ladder(), machines=pd.DataFrame(machines))
    scenarios = [dynamic.Fault(0), dynamic.Outage(3), dynamic.Fault(5), dynamic.Outage(8)]
    return dynamic.Simulator(system, duration_s=2).run_many(scenarios, **how)


def random_chemistry(**how):
    return risk.random_chemistry(overload(), trials=20, seed=1, scheme=(8, 5), **how)


def own_random_chemistry(**how):
    return risk.random_chemistry(own_shed_mw, trials=20, seed=1, scheme=(8, 5), **OWN, **how)


def exhaustive_search(**how):
    return risk.exhaustive_search(overload(), k=3, **how)


def own_exhaustive_search(**how):
    return risk.exhaustive_search(own_shed_mw, k=2, **OWN, **how)


def sample_triples(**how):
    return risk.sample_triples(overload(), samples=20, seed=1, **how)


def monte_carlo(**how):
    return risk.monte_carlo(overload(), samples=4000, seed=1, outage_probability=1 / 32, **how)


def interaction_cascades(**how):
    return model().generate(20, seed=1, **how)


def link_savings(**how):
    return model().greedy_links(2, cascades=40, seed=1, **how)


def link_severity(**how):
    return model().severity(**how)


def model_numbers(**how):
    return sensitivity.evaluate(own_numbers, sensitivity.sobol_design(PROBLEM, 4, seed=1), **how)


def model_sequences(**how):
    design = sensitivity.sobol_design(PROBLEM, 4, seed=1)
    return pd.DataFrame(sensitivity.evaluate_sequences(own_sequence, design, **how))


def load_study(**how):
    return sensitivity.LoadStudy(ladder(), PAIRS).sample(6, seed=1, **how)


def own_load_study(**how):
    study = sensitivity.LoadStudy(ladder(), PAIRS[:3], simulator=own_cascade)
    return study.sample(4, seed=1, **how)


def impact(**how):
    return faults.impact(ladder(), PAIRS, **how)


def screening(**how):
    return motifs.screen(ladder(), k=2, **how)


def own_impacts(**how):
    return motifs.rank(ladder(), PAIRS, impact=own_impact, **how)


def dispatch_risk(**how):
    ranking = motifs.rank(ladder(), PAIRS, probability=np.full(len(PAIRS), 1 / 64))
    return motifs.dispatch_risk(ranking, pd.DataFrame({"output_mw_1": [64, 80, 96, 112]}), **how)


def census_counting(**how):
    return motifs.census(ladder(64), k=3, **how)


def census_sampling(**how):
    return motifs.census(ladder(), k=3, exact_limit=0, samples=8, **how)


def as_frame(result):
    return result.to_frame() if hasattr(result, "to_frame") else pd.DataFrame(result)


@pytest.mark.parametrize("name", sorted(folder.name for folder in STORED.iterdir()))
def test_a_checkpoint_of_version_1_resumes(name, tmp_path, capsys):
    run, folder = globals()[name], shutil.copytree(STORED / name, tmp_path / name)
    before = {path: read_file(path)[1]["done"] for path in folder.iterdir()}
    resumed = run(checkpoint=folder / "run.h5", threads=1, progress=True)
    bars = capsys.readouterr().err

    after = {path: read_file(path)[1]["done"] for path in before}
    assert after != before
    for path, done in before.items():
        # Only the line at the start ends in the count, so the stored items were not run again.
        assert f" {done}/{after[path]}\n" in bars
    assert len(as_frame(resumed)) > 0
    pd.testing.assert_frame_equal(as_frame(resumed), as_frame(run(threads=1)), rtol=1e-7)
