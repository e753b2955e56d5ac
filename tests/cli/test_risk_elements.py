"""`cascade risk` with generators, buses and groups, and what it says without them."""

import json
import shlex
from pathlib import Path

import pytest

import cascade
from cascade.cli.risk import elements
from cascade.report import markup
from tests.grids import make_grid

CASE = ("risk", "case39", "--secure", "--quiet")

pytestmark = pytest.mark.filterwarnings("default::cascade.errors.CascadeWarning")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(markup, "_DOTS_PER_INCH", 30)


def answer(cli, *arguments):
    status, out, err = cli(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def test_a_run_of_branches_counts_the_singles_that_the_option_then_finds(cli, monkeypatch):
    exact = (*CASE, "--exhaustive", 1)
    singles = answer(cli, *exact)["single_blackouts"]
    whole = answer(cli, *exact, "--include", "generators", "buses")
    by_kinds = {row["kinds"]: row["malignancies"] for row in whole["sizes"]["1"]["by_kinds"]}
    assert singles == {"generators": by_kinds["generator"], "buses": by_kinds["bus"]}
    assert whole["sizes"]["1"]["malignancies"] == sum(by_kinds.values())
    assert whole["elements"] == {"branches": 46, "generators": 10, "buses": 39}
    assert f"{singles['generators']} generators and {singles['buses']} buses" in cli(*exact)[1]
    monkeypatch.setattr(elements, "_SECONDS", 0)
    assert "Single generators and buses were not tried" in cli(*exact)[1]


@pytest.mark.parametrize("kind", ["generator", "bus", "group"])
def test_the_replay_sheds_what_the_worst_set_does(cli, kind):
    Path("groups.csv").write_text("contingency,branch,generator\nplant,3,\nplant,,9\n")
    options = ("--include", "generators", "buses", "--groups", "groups.csv", "--exhaustive")
    rates = {"--generator-probability": 0, f"--{kind}-probability": 0.004}
    result = answer(cli, *CASE, *options, *(word for pair in rates.items() for word in pair))
    assert result["top_elements"][0]["kind"] == kind
    replayed = answer(cli, *shlex.split(result["replay"])[1:])
    assert replayed["shed_mw"] == pytest.approx(result["worst_sets"][0]["shed_mw"])


def test_a_stored_search_reports_its_elements_as_text(cli):
    Path("groups.csv").write_text("contingency,generator\n<b>$_$</b>,9\n")
    Path("rates.csv").write_text("group,hours_per_year\n<b>$_$</b>,87.6\n")
    options = "--groups groups.csv --group-rates rates.csv --include parallel-circuits --trials 30 "
    options += "--seed 1 --exhaustive --bounds --save s.h5 --csv sets.csv --branch-csv shares.csv"
    status, out, err = cli(*CASE, *options.split())
    assert status == 0, err
    assert "Each group is taken to be out for 87.60 hours a year." in out
    assert cli("report", "s.h5", "--output", "page.html")[0] == 0
    assert "Group &lt;b&gt;$_$&lt;/b&gt; carries the most" in Path("page.html").read_text("utf-8")
    assert Path("sets.csv").read_text("utf-8-sig").startswith("k,element_1,kind_1,label_1,")
    assert "group <b>" in Path("shares.csv").read_text("utf-8-sig").splitlines()[1]


@pytest.mark.parametrize(
    ("probability", "samples", "warning"),
    [
        (0.01, [], None),
        (0.01, ["--monte-carlo", 5000], None),
        (0.3, [], "on average 1.2 elements"),
        (0.3, ["--monte-carlo", 5000], "it counts a state once for each minimal set"),
    ],
)
def test_it_warns_where_the_sum_strays(cli, probability, samples, warning):
    # Any one unit's outage sheds most of the load, as a line then trips.
    lines = [(bus, 5, 0.1, 26) for bus in range(1, 5)]
    grid = make_grid([0, 0, 0, 0, 100], [(bus, 25, 0, 200) for bus in range(1, 5)], lines)
    cascade.save_grid(grid, "four.m")
    options = (
        "risk four.m --quiet --exhaustive --seed 1 --include generators --generator-probability"
    )
    warned = answer(cli, *options.split(), probability, *samples)["warnings"]
    assert [warning in text for text in warned] == ([True] if warning else [])


def test_rates_of_a_kind_that_takes_no_part_are_refused(cli):
    status, _, err = cli(*CASE, "--bus-probability", 0.001)
    assert (status != 0, "add --include buses" in err) == (True, True)
