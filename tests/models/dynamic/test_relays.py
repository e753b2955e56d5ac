import numpy as np
import pytest

from cascade.models.dynamic import Fault, GeneratorOutage, Outage, Scenario, Simulator
from tests.models.dynamic import systems
from tests.models.dynamic.systems import relay

ISLANDING = Outage(0)
SHORT = Fault(4, opens=False, duration_s=0.15)


@pytest.mark.parametrize(
    ("build", "event", "kind", "generator", "threshold", "quantity", "column"),
    [
        (systems.two_towns, ISLANDING, "over_speed", 0, 60.2, "frequency_hz", 0),
        (systems.two_towns, ISLANDING, "under_speed", 1, 59.8, "frequency_hz", 1),
        (systems.infinite_bus, Fault(0, duration_s=0.6), "out_of_step", 0, 150, "angle_deg", 0),
        (systems.mixed, SHORT, "under_voltage", 2, 0.7, "voltage_pu", 2),
        (systems.mixed, SHORT, "under_voltage", 3, 0.7, "voltage_pu", 6),
        (systems.mixed, [Outage(1), Outage(2)], "over_voltage", 0, 1.05, "voltage_pu", 0),
    ],
)
def test_a_relay_operates_its_delay_after_the_crossing(
    build, event, kind, generator, threshold, quantity, column
):
    free = (
        Simulator(build(), step_s=0.0005, duration_s=3).run(event, trajectories=True).trajectories
    )
    values = getattr(free, quantity)[:, column]
    beyond = values < threshold if kind.startswith("under") else values > threshold
    system = build(relay(kind, threshold, 0.1, generator=generator))
    run = Simulator(system, duration_s=3).run(event)
    assert run.sequence == [f"gen {generator} {kind}"]
    assert run.trip_times[0] == pytest.approx(free.time_s[beyond][0] + 0.1, abs=6e-4)


@pytest.mark.parametrize(
    ("kind", "threshold", "event"),
    [("under_frequency", 49.8, GeneratorOutage(2)), ("over_frequency", 50.1, SHORT)],
)
def test_a_wind_farm_watches_its_islands_frequency(kind, threshold, event):
    system = systems.mixed(relay(kind, threshold, 0.05, generator=3))
    run = Simulator(system, duration_s=4).run(event, trajectories=True)
    centre_hz = np.nanmean(run.trajectories.frequency_hz, axis=1)  # The inertias are equal.
    picked_up_hz = np.interp(run.trip_times[0] - 0.05, run.trajectories.time_s, centre_hz)
    assert picked_up_hz == pytest.approx(threshold, abs=1e-3)


def test_a_timer_resets_when_its_signal_returns():
    simulator = Simulator(
        systems.mixed(relay("under_voltage", 0.7, 0.1, generator=2)), duration_s=3
    )
    twice = [Fault(4, time_s=time_s, duration_s=0.06, opens=False) for time_s in (1, 1.1)]
    assert simulator.run(twice).sequence == []
    assert simulator.run(Fault(4, duration_s=0.12, opens=False)).trip_times == pytest.approx([1.1])


def test_shedding_goes_stage_by_stage_and_only_in_its_island():
    stages = [relay("load_shedding", 59.0, 0.1, bus=bus, share=0.1) for bus in (1, 2, 2, 2, 2)]
    system = systems.two_towns(*stages)
    thresholds = system.shedding_thresholds(offset_hz=0.1, step_hz=0.15)
    assert list(thresholds.values()) == pytest.approx([59.9, 59.9, 59.75, 59.6, 59.45])
    assert Simulator(system).run(ISLANDING).sequence == []
    run = Simulator(system).run(Scenario(ISLANDING, thresholds=thresholds))
    assert run.sequence == ["bus 2 load_shedding 1", "bus 2 load_shedding 2"]
    assert run.shed_mw == pytest.approx(28)


def test_relays_that_operate_together_are_in_the_order_of_their_rows():
    stages = [relay("load_shedding", 59.9, 0.1, bus=bus, share=0.1) for bus in (2, 1)]
    run = Simulator(systems.two_towns(*stages)).run(GeneratorOutage(0))
    assert run.trips.tolist() == [0, 1]
    assert run.trip_times[0] == run.trip_times[1]


def test_a_tripped_generators_other_relays_stay_quiet():
    relays = [relay("over_speed", 60.1, delay_s, generator=0) for delay_s in (0.3, 0.1, 0.1)]
    run = Simulator(systems.two_towns(*relays)).run(ISLANDING)
    assert run.sequence == ["gen 0 over_speed 2"]
    assert run.shed_mw == pytest.approx(60)


def test_a_dead_island_loses_its_load_and_its_wind_without_a_trip():
    relays = (
        relay("under_voltage", 0.5, 0.1, generator=3),
        relay("load_shedding", 49, 0, bus=7, share=1),
    )
    run = Simulator(systems.mixed(*relays), duration_s=3).run(
        [Outage(4), Outage(5)], trajectories=True
    )
    assert (run.sequence, run.shed_mw) == ([], pytest.approx(100))
    assert run.trajectories.voltage_pu[-1, 6] == 0


def test_a_run_does_not_end_while_a_relay_is_timing():
    run = Simulator(systems.two_towns(relay("over_speed", 60.1, 90, generator=0))).run(
        ISLANDING, trajectories=True
    )
    assert run.trip_times == pytest.approx([91.1], abs=0.1)
    assert (run.outcome, run.end_s < 100) == ("settled", True)
    assert len(run.trajectories.time_s) < 4000


def test_settling_changes_no_sequence():
    system, rng = systems.ieee39(), np.random.default_rng(3)
    scenarios = [
        Scenario(
            [Fault(line), GeneratorOutage(rng.integers(10), time_s=1.5)],
            load_scale=rng.uniform(0.8, 1.05),
            wind=rng.random(3),
        )
        for line in (2, 5, 24, 26, 34, 43)
    ]
    early, full = (Simulator(system, settle=flag).run_many(scenarios) for flag in (True, False))
    assert early.sequences == full.sequences
    assert early.n_trips.sum() > 20
    assert early.end_s.min() < 100
    np.testing.assert_allclose(early.trip_times, full.trip_times, atol=0.05)
