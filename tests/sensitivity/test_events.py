import pandas as pd
import pytest

from cascade import InputError
from cascade.sensitivity import read_events, sobol_design
from tests.sensitivity.samples import FAULTS


def table(*rows):
    return pd.DataFrame(rows, columns=["run", "time", "relay", "type"][: len(rows[0])])


def test_an_export_from_a_spreadsheet(tmp_path):
    text = (
        "Relay operations\n\nRun No.;Time (s);Relay Name;Relay Type;Zone\n"
        "2;1,5;R10;UFLS;North\n2;1,5;R2;UFLS;South\n0;9;R2;UFLS;South\n2;0,25;G1;speed;North\n3;;;;\n"
    )
    (tmp_path / "events.csv").write_text(text, encoding="utf-16")
    events = read_events(tmp_path / "events.csv", 5)
    assert events.sequences == [["R2"], [], ["G1", "R2", "R10"], [], []]
    assert events.types == {"R10": "UFLS", "R2": "UFLS", "G1": "speed"}
    assert events.areas["R2"] == "South"
    assert events.to_frame().iloc[-1].tolist() == [2, 2, "R10"]
    assert repr(events) == "Events(4 events in 5 runs)"


def test_numbers_stay_numbers_and_runs_follow_the_design():
    design = sobol_design(FAULTS, 1, seed=0, first_block=1)
    events = read_events(table((6, 1.0, 12), (6, 1.0, 3), (9, 2.0, "007")), design)
    assert events.sequences == [[], [3, 12], [], [], ["007"]]
    assert events.types == {}


def test_both_encodings_of_an_accent_are_one_relay():
    events = read_events(table((0, 1, "Cr\u00e9teil"), (1, 1, "Cre\u0301teil")), 2)
    assert events.sequences == [["Créteil"], ["Créteil"]]


def test_a_table_without_events(tmp_path):
    (tmp_path / "events.csv").write_text("run,time,relay,type\n")
    assert read_events(tmp_path / "events.csv", 1).sequences == [[]]
    assert read_events(table((0, None, None)), 2).sequences == [[], []]


@pytest.mark.parametrize(
    ("rows", "runs", "message"),
    [
        ([(0, 1, "A"), (5, 1, "A"), (6, 1, "A")], 5, r"row 1: .* 0 to 4 \(also in 1 other row\)"),
        ([(0, 1, "A")], range(1, 6), "not among 1 to 5"),
        ([(0, None, "A")], 5, "both a time and a relay"),
        ([(0, 1, "A", "x"), (1, 1, "A", "y")], 5, "row 1: .* 'A' has the type 'y', but had 'x'"),
        ([(0, 1, "A")], range(0, 6, 2), "consecutive"),
        ([(0, 1, "A")], 10**15, "so many runs"),
    ],
)
def test_bad_tables(rows, runs, message):
    with pytest.raises(InputError, match=message):
        read_events(table(*rows), runs)
