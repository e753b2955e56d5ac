import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import cascade
from cascade import CascadeError, InputError, NumericalError
from cascade.models.dynamic import Fault, GeneratorOutage, Outage, Runs, Scenario, Simulator
from tests.models.dynamic import systems
from tests.models.dynamic.systems import CLASSICAL, IMPEDANCE, relay

SCENARIOS = [Fault(5), Scenario(Fault(26), load_scale=1.05), Scenario(load_scale=5), [Outage(3)]]


@pytest.fixture(scope="module")
def simulator():
    return Simulator(systems.ieee39(), duration_s=30)


@pytest.fixture(scope="module")
def runs(simulator):
    return simulator.run_many(SCENARIOS, threads=1)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.to_frame(), other.to_frame(), check_exact=True)
    assert one.sequences == other.sequences
    assert np.array_equal(one.trip_times, other.trip_times)


def test_a_batch_equals_its_single_runs(simulator, runs):
    assert runs.outcome[2] == "no_power_flow"
    assert runs.failed.tolist() == [False, False, True, False]
    assert runs.n_trips[1] > 0
    for scenario, together, sequence in zip(SCENARIOS, runs, runs.sequences, strict=True):
        alone = simulator.run(scenario)
        assert (repr(alone), alone.sequence) == (repr(together), sequence)
        assert alone.angle_impact_deg == together.angle_impact_deg
        pd.testing.assert_frame_equal(alone.to_frame(), together.to_frame())
    assert repr(runs) == "Runs(4 runs, 1 with trips, 1 failed)"
    assert simulator.run_many([]).to_frame().shape == (0, 5)


def test_threads_executors_and_checkpoints_change_nothing(simulator, runs, tmp_path):
    assert_same(pickle.loads(pickle.dumps(simulator)).run_many(SCENARIOS, threads=2), runs)
    with ThreadPoolExecutor(2) as executor:
        assert_same(simulator.run_many(SCENARIOS, executor=executor), runs)
    for _ in range(2):
        assert_same(simulator.run_many(SCENARIOS, checkpoint=tmp_path / "progress.h5"), runs)
    with pytest.raises(CascadeError, match="scenarios"):
        simulator.run_many(SCENARIOS[::-1], checkpoint=tmp_path / "progress.h5")


def test_runs_can_be_stored(runs, tmp_path):
    cascade.save(runs, tmp_path / "runs.h5")
    loaded = cascade.load(tmp_path / "runs.h5")
    assert_same(loaded, runs)
    pd.testing.assert_frame_equal(loaded.system.relays, runs.system.relays)
    assert_same(Simulator(loaded.system, duration_s=loaded.duration_s).run_many(SCENARIOS), runs)


@pytest.mark.parametrize(
    "damage",
    [{"trips": [999]}, {"n_trips": [1, 2, 3, 4]}, {"outcome": ["fine"] * 4}, {"end_s": [1]}],
)
def test_damaged_runs_are_refused(runs, damage):
    with pytest.raises(InputError):
        Runs._from_stored(runs._to_stored() | damage)


def test_an_event_can_follow_a_fault_whose_end_rounds_up():
    simulator = Simulator(systems.infinite_bus(), duration_s=2)
    fault = Fault(0, duration_s=0.14)
    assert fault.time_s + fault.duration_s > 1.14
    in_two = simulator.run([Fault(0, duration_s=0.14, opens=False), Outage(0, time_s=1.14)])
    assert in_two.max_angle_deg.tolist() == simulator.run(fault).max_angle_deg.tolist()
    assert Simulator(simulator.system, duration_s=1.14).run(fault).end_s == pytest.approx(1.14)


def test_a_blackout_keeps_its_sequence():
    relays = (
        relay("over_speed", 60.1, 0.1, generator=0),
        relay("under_speed", 59.8, 0.1, generator=1),
    )
    run = Simulator(systems.two_towns(*relays)).run(Outage(0))
    assert (run.outcome, run.failed, run.shed_mw) == ("collapsed", True, pytest.approx(200))
    assert run.sequence == ["gen 0 over_speed", "gen 1 under_speed"]


def test_a_runaway_machine_ends_the_run():
    simulator = Simulator(systems.infinite_bus())
    run = simulator.run([Outage(0), Outage(1)])
    assert (run.outcome, run.end_s) == ("collapsed", pytest.approx(1 + 0.2 * 10 / 0.8, abs=0.011))


def test_a_run_without_a_solution_keeps_its_sequence_and_spoils_no_other():
    # The strongly negative impedance part of this load leaves the voltage nothing to rest on.
    load = IMPEDANCE | {"p_power": 8.0}
    stage = relay("load_shedding", 60.5, 0.2, bus=1, share=0.01)
    simulator = Simulator(
        systems.two_towns(stage, load=load, machine=CLASSICAL | {"rating_mva": 2000})
    )
    runs = simulator.run_many([(), [Outage(0), Outage(1)], ()], threads=1)
    assert runs.outcome.tolist() == ["settled", "not_converged", "settled"]
    assert runs.sequences == [["bus 1 load_shedding"]] * 3
    assert runs.end_s[1] == 1
    assert np.isfinite(runs.to_frame().drop(columns="outcome")).all(axis=None)
    assert runs.angle_impact_deg[0] == runs.angle_impact_deg[2]
    assert simulator.shed_mw([0, 1]) == 200


def test_it_serves_random_chemistry():
    simulator = Simulator(systems.mixed(), duration_s=1.05)
    options = {"n_branch": 9, "blackout_mw": 80, "trials": 20, "seed": 1, "threads": 2}
    found = cascade.risk.random_chemistry(simulator.shed_mw, **options)
    cut_off_loads = {(1, 2): 90, (4, 5): 100, (7, 8): 125}
    pairs = dict(zip(map(tuple, found.sets(2).tolist()), found.shed_mw(2), strict=True))
    assert pairs.keys() & cut_off_loads.keys()
    for pair in pairs.keys() & cut_off_loads.keys():
        assert pairs[pair] == pytest.approx(cut_off_loads[pair])


def test_it_serves_sequence_sensitivity():
    system = systems.two_towns(*[relay("load_shedding", 59, 0.1, bus=2, share=0.05)] * 4)
    problem = {"names": ["offset", "time"], "bounds": [[0.05, 0.6], [0.5, 1.5]], "num_vars": 2}
    design = cascade.sensitivity.sobol_design(problem, 32, seed=1)
    scenarios = [
        Scenario(
            Outage(0, time_s=time_s),
            thresholds=system.shedding_thresholds(offset_hz=offset_hz, step_hz=0.1),
        )
        for offset_hz, time_s in design.samples
    ]
    sequences = Simulator(system, duration_s=10).run_many(scenarios).sequences
    indices = cascade.sensitivity.SequenceAccumulator(design.factors).add_runs(sequences).indices()
    assert indices.total == pytest.approx([1, 0], abs=0.25)


def test_trajectories_are_whole_across_kernel_calls(simulator, monkeypatch):
    whole = simulator.run(Fault(26), trajectories=True).trajectories.to_frame()
    monkeypatch.setattr("cascade.models.dynamic.simulator._WORK_PER_CALL", 39 * 700)
    pieces = simulator.run(Fault(26), trajectories=True).trajectories.to_frame()
    pd.testing.assert_frame_equal(pieces, whole, check_exact=True)
    assert whole.columns[[0, 1, 11, -1]].tolist() == [
        "time_s",
        "angle_deg gen 0",
        "frequency_hz gen 0",
        "voltage_pu bus 39",
    ]


def test_plots_show_the_run_and_keep_text_as_text():
    system = systems.two_towns(relay("over_speed", 60.1, 0.1, generator=0, name=r"$\bad$"))
    run = Simulator(system).run(Outage(0), trajectories=True)
    ax = run.plot()
    ax.figure.canvas.draw()
    assert ax.collections[0].get_offsets().tolist() == [[run.trip_times[0], 0]]
    assert len(run.trajectories.plot(quantity="voltage_pu").lines) == 3
    assert Simulator(system).run().plot().texts[0].get_text() == "No relay operated"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.run(Fault(46)), "branch row 46 is out of range"),
        (lambda s: s.run(Outage(-1)), "branch must be at least 0"),
        (lambda s: s.run(GeneratorOutage(13)), "generator row 13 is out of range"),
        (lambda s: s.run([3, 4]), "an event is a Fault"),
        (lambda s: s.run(Fault(1, position=1.5)), "position must be at most 1"),
        (lambda s: s.run(Fault(1, reactance_pu=0)), "needs a resistance_pu or reactance_pu"),
        (lambda s: s.run([Fault(1), Outage(1, time_s=1.01)]), "while its fault lasts"),
        (lambda s: s.run(Outage(1, time_s=31)), "longer duration_s"),
        (lambda s: s.run(Scenario(wind=[1])), "one value per wind farm, 3 in all"),
        (lambda s: s.run(Scenario(wind=[1, 2, 1])), "wind must be at most 1"),
        (lambda s: s.run(Scenario(wind=[1, 1, 1], load_scale=0.2)), "more than their island"),
        (lambda s: s.run(Scenario(wind=[1], output_mw=[1])), "not both"),
        (lambda s: s.run(Scenario(thresholds={"x": 1})), "no relay named 'x'"),
        (lambda s: s.run_many(Fault(1)), "give a list"),
        (lambda s: s.run_many([()])[1], "cannot pick 1 from Runs"),
        (lambda s: s.run_many([()])[:1], "give the number of one run"),
        (lambda s: s.run(Scenario(thresholds={"x": -1})), "threshold of 'x' must be at least 0"),
        (lambda s: Simulator(s.system.grid), "must be a System"),
        (lambda s: Simulator(s.system, step_s=0.05), "generator row 3, whose q-axis damper"),
        (lambda s: Simulator(s.system, duration_s=1e7).run(trajectories=True), "GB"),
    ],
)
def test_mistakes_are_named(simulator, call, message):
    with pytest.raises(InputError, match=message):
        call(simulator)


def test_the_operating_point_says_why_there_is_none(simulator):
    with pytest.raises(NumericalError, match="did not converge"):
        simulator.operating_point(Scenario(load_scale=5))
