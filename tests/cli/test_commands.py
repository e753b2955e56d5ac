import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import cascade
from tests.grids import parallel_lines

ROOT = Path(__file__).parents[2]


@pytest.fixture
def case(tmp_path):
    path = tmp_path / "two lines.m"
    cascade.save_grid(parallel_lines([60, 60], load=90), path)
    return path


def test_info(cli, tmp_path):
    status, out, _ = cli("info", "case2383wp", "--json", "--csv", tmp_path / "flows.csv")
    data = json.loads(out)
    assert (status, data["grid"]["buses"], data["bridges"]) == (0, 2383, 644)
    assert (
        (pd.read_csv(tmp_path / "flows.csv").loading > 1).sum() == data["overloaded_branches"] > 0
    )
    assert "--secure" in cli("info", "case2383wp")[1]
    assert "--assign-ratings" in cli("info", "case300")[1]


def test_info_calls_no_branch_overloaded_for_rounding(cli, tmp_path):
    grid = cascade.balance(cascade.load_grid("case9"))
    rating_mw = abs(cascade.dc_flow(grid).flow_mw) - 1e-7
    cascade.save_grid(grid.with_branches(rate_b_mw=rating_mw), tmp_path / "full.m")
    data = json.loads(cli("info", tmp_path / "full.m", "--json")[1])
    assert data["most_loaded"][0]["loading"] > 1
    assert data["overloaded_branches"] == 0


def test_info_saves_the_prepared_case(cli, case, tmp_path):
    cli("info", case, "--load-scale", 1.1, "--secure", "--save", tmp_path / "ready.m")
    assert cascade.load_grid(tmp_path / "ready.m").limit_mw == pytest.approx([99.99, 99.99])


def test_assigned_ratings_take_a_margin(cli):
    data = json.loads(cli("info", "case14", "--rating-margin", 4, "--json")[1])
    assert data["most_loaded"][0]["loading"] == pytest.approx(0.25)


def test_simulate(cli, case, tmp_path):
    status, out, _ = cli("simulate", case, "--outages", 0, "--csv", tmp_path / "trips.csv")
    assert status == 0
    assert "1 (1-2)" in out
    assert "90.00 MW was shed, 100.0% of the load: a blackout" in out
    assert pd.read_csv(tmp_path / "trips.csv").time_s.tolist() == pytest.approx([1, 16])
    data = json.loads(cli("simulate", case, "--buses", "1,2", "--json")[1])
    assert (data["outages"], data["trips"], data["shed_mw"]) == ([0, 1], [], 90)


def test_risk_reports_what_the_library_finds(cli, tmp_path):
    command = ("risk", "case2383wp", "--secure", "--trials", 60, "--seed", 0)
    status, out, err = cli(*command, "--json", "--csv", tmp_path / "sets.csv")
    simulator = cascade.Simulator(cascade.secure_ratings(cascade.load_grid("case2383wp")))
    found = cascade.risk.random_chemistry(simulator, trials=60, seed=0)
    data = json.loads(out)
    assert (status, data["risk_mw"]) == (0, cascade.risk.estimate(found).risk_mw)
    assert (pd.read_csv(tmp_path / "sets.csv").k == 2).sum() == len(found.sets(2)) > 0
    assert "Random Chemistry" in err

    _, out, err = cli(*command, "--quiet")
    for expected in ("Raised rate B", "N-2", "lower bound", "Branches that carry most"):
        assert expected in out
    assert err == ""


def test_risk_takes_rates_from_a_table(cli, case, tmp_path):
    (tmp_path / "rates.csv").write_text("branch,probability\n0,0.1\n1,0.2\n")
    _, out, _ = cli("risk", case, "--secure", "--rates", tmp_path / "rates.csv", "--json")
    assert json.loads(out)["risk_mw"] == pytest.approx(0.1 * 0.2 * 90)


def test_risk_runs_a_whole_study(cli, tmp_path):
    command = "risk case39 --secure --exhaustive --trials 300 --seed 1 --infer-coordinates 500"
    command += " --rho0 0 0.1 --length-km 50 200 --bounds --sample-triples 200 --max-size 3"
    command += " --outage-probability 0.01 --monte-carlo 3000 --load-levels 0.8 0.9"
    files = {"--save": "s.h5", "--plot": "p.png", "--table-csv": "t.csv", "--checkpoint": "c.h5"}
    arguments = [*command.split(), *(a for o, name in files.items() for a in (o, tmp_path / name))]
    status, out, _ = cli(*arguments, "--json")
    data, found = json.loads(out), cascade.load(tmp_path / "s.h5")
    grid = cascade.infer_coordinates(found.grid, size_km=500)
    simulator = cascade.Simulator(grid)
    outages = {"outage_probability": 0.01, "rho0": 0.1, "length_km": 200}
    risk = cascade.risk.estimate(found, grid=grid, simulator=simulator, max_size=3, **outages)
    assert (status, found.complete_sizes, found.trials, len(data["table"])) == (0, (1, 2), 300, 4)
    assert (data["risk_mw"], data["upper_mw"]) == (risk.risk_mw, risk.upper_mw)
    plain = cascade.risk.monte_carlo(simulator, samples=3000, seed=1, **outages)
    assert data["monte_carlo"]["risk_mw"] == plain.risk_mw
    model = cascade.risk.OutageModel(grid, **outages)
    triples = cascade.risk.sample_triples(simulator, samples=200, seed=1, joint_probability=model)
    assert data["sampled_triples"]["risk_mw"] == triples.risk_mw
    assert pd.read_csv(tmp_path / "t.csv").load_scale.tolist() == [0.8] * 4 + [0.9] * 4
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")

    out = cli(*command.split(), "--checkpoint", tmp_path / "c.h5")[1]
    for expected in ("not real", "RCP", "by correlation", "All N-3", "Monte Carlo", "by load"):
        assert expected in out


@pytest.mark.filterwarnings("ignore::cascade.errors.CascadeWarning")
def test_risk_s_printed_seed_repeats_every_stage(cli):
    command = "risk case39 --secure --trials 20 --sample-triples 5 --monte-carlo 1000"
    command += " --outage-probability 0.01 --load-levels 0.8 --json"
    first = json.loads(cli(*command.split())[1])
    assert json.loads(cli(*command.split(), "--seed", first["seed"])[1]) == first


@pytest.mark.filterwarnings("ignore::cascade.errors.CascadeWarning")
def test_risk_resumes_each_stage_with_the_seed_that_it_had(cli, case, tmp_path):
    command = ("risk", case, "--secure", "--checkpoint", tmp_path / "run.h5", "--json")
    cli(*command, "--trials", 5, "--seed", 1)
    cli(*command, "--exhaustive", "--monte-carlo", 1000, "--seed", 2)
    data = json.loads(cli(*command, "--trials", 5, "--monte-carlo", 1000)[1])
    assert (data["seed"], data["monte_carlo"]["seed"]) == (1, 2)


@pytest.mark.filterwarnings("default::cascade.errors.CascadeWarning")
def test_risk_dispatches_first_and_reads_coordinates(cli, case, tmp_path):
    (tmp_path / "places.csv").write_text("bus,lat,lon\n1,50,10\n2,51,10\n")
    command = ("risk", case, "--exhaustive", "--coordinates", tmp_path / "places.csv")
    command += ("--rho0", 0.5, "--length-km", 100)
    _, out, err = cli(*command, "--dispatch", "--json")
    data = json.loads(out)
    assert "the dispatch sheds 30 MW" in err
    assert data["risk_mw"] == pytest.approx(60 * 2.476716108e-06)
    assert (data["trials"], data["is_lower_bound"]) == (0, False)


def test_risk_says_why_a_robust_grid_gives_nothing(cli):
    status, out, _ = cli("risk", "case_ACTIVSg10k", "--secure", "--trials", 4, "--seed", 0)
    assert status == 0
    assert "4 of 4 trials aborted" in out
    assert "--load-scale" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "COMMAND"),
        ("info case2383", "did you mean case2383wp"),
        ("info missing.m", "cannot read missing.m"),
        (f"info case9 --csv {'x' * 300}", "cannot write"),
        ("simulate case9", "--outages"),
        ("simulate case9 --outages 9", "out of range"),
        ("simulate case9 --outages -1", "out of range"),
        ("simulate case9 --outages 1.5", "not an integer"),
        ("simulate case2383wp --outages 1", "--secure"),
        ("risk case9 --scheme 80 5", "only 9 branches"),
        ("risk case9 --load-scale nan", "load scale"),
        ("risk case9 --outage-probability 2", "between 0 and 1"),
        ("risk case9 --rho0 0.1 --length-km 100", "--infer-coordinates"),
        ("risk case9 --rho0 0.1", "needs --length-km"),
        ("risk case9 --length-km 100", "needs --rho0"),
        ("risk case9 --rho0 2 --length-km 100", "at most 1"),
        ("risk case9 --trials 0", "at least 1"),
        ("risk case9 --load-levels 0", "above 0"),
        ("risk case9 --plot risk.txt", ".png"),
        ("risk case9 --csv missing/sets.csv", "cannot write"),
    ],
)
def test_a_mistake_is_one_line(cli, arguments, message):
    status, out, err = cli(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_file_in_place_of_a_folder_is_refused_before_the_run(cli, case):
    case.chmod(0o777)
    assert cli("info", case, "--csv", case / "flows.csv")[:2] == (2, "")


def test_a_full_disk_under_stdout_is_one_line_and_files_are_still_written(
    cli, case, tmp_path, monkeypatch
):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(sys.stdout, "write", full)
    status, _, err = cli("info", case, "--csv", tmp_path / "flows.csv")
    assert (status, err) == (2, "cascade: error: cannot write the result: No space left\n")
    assert (tmp_path / "flows.csv").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs SIGINT")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_search(cli, threads):
    arguments = ["risk", "case39", "--secure", "--threads", str(threads), "--trials"]
    assert cli(*arguments, 1)[0] == 0  # fills the cache
    with subprocess.Popen(
        [sys.executable, "-m", "cascade", *arguments, "1000000000"],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        # A shell's background job would otherwise ignore the signal.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            seen = b""
            while b"trial/s" not in seen and (more := process.stderr.read1()):
                seen += more
            process.send_signal(signal.SIGINT)
            _, rest = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 130
    assert rest.endswith(b"cascade: interrupted\n")
