"""`--simulator` in every command that has it."""

import json
import shlex

import pytest

import cascade

pytestmark = pytest.mark.filterwarnings("default::cascade.errors.CascadeWarning")

CASE14 = ["case14", "--assign-ratings", "--secure"]
CHOICES = {
    "overload": [*CASE14, "--simulator", "overload"],
    "ac": [
        "case30",
        "--secure",
        "--simulator",
        "ac",
        "--rule",
        "instant",
        "--shed-block-share",
        0.1,
    ],
    "opa": [*CASE14, "--simulator", "opa", "--beta", 0.6, "--opa-seed", 4],
    "dynamic": ["case39", "--simulator", "dynamic", "--duration-s", 1.2],
}


@pytest.fixture(params=CHOICES)
def chosen(request):
    return CHOICES[request.param]


@pytest.mark.parametrize("include", [[], ["--include", "generators", "buses"]])
def test_the_replay_of_a_search_gives_its_worst_set_again(cli, chosen, include):
    status, out, _ = cli("risk", *chosen, *include, "--trials", 4, "--seed", 1, "--json")
    assert status == 0
    found = json.loads(out)
    status, out, _ = cli(*shlex.split(found["replay"])[1:], "--json")
    assert json.loads(out)["shed_mw"] == pytest.approx(found["worst_sets"][0]["shed_mw"])


def test_the_load_study_takes_it(cli, chosen, tmp_path):
    small = "--samples", 4, "--pairs", 0, "--triples", 2, "--load-range", 0.6, 0.8
    assert cli("sensitivity", "loads", *chosen, *small, "--save", tmp_path / "a.h5")[0] == 0
    kind = chosen[chosen.index("--simulator") + 1]
    assert (cascade.load(tmp_path / "a.h5").options["simulator"] or "overload") == kind


def test_interaction_fits_time_domain_cascades(cli, tmp_path):
    few = "--cascades", 20, "--initial-outages", 6, "--seed", 1, "--save", tmp_path / "a.h5"
    assert cli("interaction", *CHOICES["dynamic"], *few)[0] == 0
    assert cascade.load(tmp_path / "a.h5").records.origin["source"] == "dynamic"


def test_an_option_of_another_simulator_is_a_warning(cli):
    _, _, err = cli("simulate", *CASE14, "--outages", 1, "--beta", 0.5)
    assert "--beta has no effect without --simulator opa" in err


def test_an_ac_cascade_shows_the_causes_of_its_shed(cli):
    arguments = "simulate", "case39", "--simulator", "ac", "--outages", 5, 15
    found = json.loads(cli(*arguments, "--json")[1])
    assert sum(found["shed_by_cause_mw"].values()) == pytest.approx(found["shed_mw"])
    assert "MW to voltage collapse" in cli(*arguments)[1]


def test_the_time_domain_asks_for_its_data(cli):
    status, _, err = cli("simulate", "case14", "--simulator", "dynamic", "--outages", 1)
    assert (status, "give --machines" in err) == (2, True)


@pytest.mark.parametrize(("disturbance", "count"), [(["--fault", 3], 1), (["--screen"], 34)])
def test_dynamic_saves_its_runs(cli, tmp_path, disturbance, count):
    assert cli("dynamic", *disturbance, "--duration-s", 1.2, "--save", tmp_path / "a.h5")[0] == 0
    runs = cascade.load(tmp_path / "a.h5")
    assert len(runs) == count
    assert runs.trip_times_s is runs.trip_times


@pytest.mark.parametrize("flag", ["--log", "--outage-log"])
@pytest.mark.parametrize("command", [["interaction"], ["rank", "case39", "--line-names", "n.csv"]])
def test_an_outage_log_has_both_names(cli, command, flag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "n.csv").write_text("name,branch\nA,1\n")
    assert "cannot read missing.csv" in cli(*command, flag, "missing.csv")[2]
