"""The report of what a command saved has the figures that the command printed."""

import re
from pathlib import Path

import pandas as pd
import pytest

import cascade
from cascade.report import markup
from tests.report.test_report import Document

pytestmark = pytest.mark.filterwarnings("always::cascade.errors.CascadeWarning")


@pytest.fixture
def both(cli, tmp_path, monkeypatch):
    """Runs a command, and returns its text and its report's, after checking the warnings."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(markup, "_DOTS_PER_INCH", 30)
    problem = {"names": ["a", "b"], "bounds": [[0, 1]] * 2}
    design = cascade.sensitivity.sobol_design(problem, 32, seed=1)
    design.to_csv("design.csv")
    a, b = design.samples.T
    pd.DataFrame({"run": design.runs, "y": a + 3 * b, "z": 90 * a + b, "flat": 1}).to_csv(
        "outputs.csv", index=False
    )
    events = [(run, 1, 7, "distance") for run in design.runs if a[run] > b[run]]
    events += [(run, 2, "UF", "frequency") for run in design.runs if b[run] > 0.4]
    pd.DataFrame(events, columns=["run", "time", "relay", "type"]).to_csv("events.csv", index=False)

    def run(command):
        status, out, err = cli(*command.split(), "--quiet", "--save", "result.h5")
        assert (status, cli("report", "result.h5")[0]) == (0, 0)
        warned = set(re.findall("^warning: (.*)", err, re.MULTILINE))
        document = Document(Path("result.html").read_text("utf-8"))
        assert warned == set(cascade.load("result.h5").warnings)
        assert warned <= set(document.texts(style="note"))
        return out, " ".join(" ".join(document.texts()).split())

    return run


@pytest.mark.parametrize(
    "command",
    [
        "sensitivity outputs design.csv outputs.csv",
        "sensitivity outputs design.csv outputs.csv --together --confidence 0.5 --resamples 50",
        "sensitivity sequences design.csv events.csv --by type --keep-positions",
        "sensitivity loads case24_ieee_rts --pairs 50 --triples 50 --samples 2 --method morris",
        "rank case39 --top 5",
    ],
)
def test_every_row_printed_is_in_the_report(both, command):
    out, page = both(command)
    rows = re.findall(r"^  .*\S  +-?\d[-\d.,e]*$", out, re.MULTILINE)
    assert len(rows) >= 2
    assert [row for row in rows if " ".join(row.split()) not in page] == []


def test_severities_have_the_command_s_costs(both):
    out, page = both(
        "interaction case9 --load-scale 1.6 --cascades 60 --seed 1 --line-cost 7 --shed-cost 3"
    )
    source, target = re.search(r"^  (\d.*?) -> (.*)", out, re.MULTILINE).groups()
    assert f"line {source} line {' '.join(target.split())}" in page
    assert "all lines costs 7, and losing all load 3." in page
