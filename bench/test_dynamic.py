"""The time-domain simulator against ANDES, and the pace of the relay-sequence study."""

import pytest

from bench.baselines import andes_peer
from bench.studies import relay_sequences
from cascade import dynamic

STEP_S = 0.01
BASE_STUDY_RUNS = 14_000


@pytest.fixture(scope="module")
def peer(tmp_path_factory):
    pytest.importorskip("andes")
    return andes_peer.Peer(tmp_path_factory.mktemp("andes"))


@pytest.mark.parametrize(
    ("models", "fault"),
    [
        ("classical", dynamic.Fault(5)),
        ("detailed", dynamic.Fault(25, position=0.25)),
        pytest.param("classical", dynamic.Fault(25, position=0.25), marks=pytest.mark.long),
        pytest.param(
            "detailed", dynamic.Fault(34, duration_s=0.1, opens=False), marks=pytest.mark.long
        ),
    ],
)
def test_fault_against_andes(peer, models, fault, race, report):
    system = andes_peer.comparable_system(classical=models == "classical")
    options = {"step_s": STEP_S, "duration_s": 10}
    simulator = dynamic.Simulator(system, settle=False, **options)
    theirs = peer.prepared(system, fault, **options)

    # Ours includes its power flow and initialisation. The peer can run only once, so the run that
    # is timed is also the one that is checked, before anything is reported.
    ours_s, peer_s = race(lambda: simulator.run(fault, trajectories=True), theirs.TDS.run, rounds=1)
    ours = simulator.run(fault, trajectories=True)
    error_deg = andes_peer.angle_error_deg(theirs, ours.trajectories)
    assert error_deg < 1
    what = f"10 s after a fault on branch {fault.branch}, {models} machines"
    report(what, error_deg, "degrees from ANDES", "at most 1")
    report(what, peer_s / ours_s, "times as fast as ANDES", "at least 100")


def test_base_study_pace(quick, race, report):
    system = dynamic.ieee39()
    samples = relay_sequences.design_of("base", 8 if quick else 64, seed=1).samples
    simulator = dynamic.Simulator(system)

    def study():
        scenarios = relay_sequences.scenarios_of(system, "base", samples)
        assert not simulator.run_many(scenarios, threads=2).failed.any()

    (seconds,) = race(study, rounds=2)
    minutes = seconds / len(samples) * BASE_STUDY_RUNS / 60
    what = f"Base study of {BASE_STUDY_RUNS:,} runs on two threads, scaled from {len(samples)}"
    report(what, minutes, "min", "at most 15")
