"""Outage logs as utilities publish them."""

import datetime
import json

import openpyxl
import pytest

from cascade import CascadeError, CascadeWarning, Records
from cascade.io.tables.readings import collecting

HEADER = "Out Datetime,Name,Outage Type,Outage ID\n"
FIRST = HEADER + "2022-03-14 08:00,A,Auto,1\n2022-03-14 08:05,B,Auto,2\n"
SECOND = "Outage ID,Owner,Line,Start Time,Outage Type\n1,us,C,2023-06-20 17:00,Auto\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.csv").write_text(text)
        return [f"{number}.csv" for number in range(len(texts))]

    return write


def cascades(source):
    """Such as "A B|C": the lines of each cascade, with a space between generations."""
    frame = Records.from_outage_log(source).to_frame()
    generations = frame.groupby(["cascade", "generation"]).component.sum()
    return "|".join(generations.groupby("cascade").agg(" ".join))


def day(header, *rows):
    return "\n".join([header, *(f"2022-03-14 {row}" for row in rows)])


@pytest.mark.parametrize(
    "texts",
    [
        [FIRST, SECOND],
        [SECOND, FIRST, FIRST],
        [FIRST + SECOND],
        [f"Outages of 2022\n{FIRST}\nOutages of 2023\nAll lines\n{SECOND}"],
        [FIRST.replace("Outage ID", "Cause") + SECOND],
        [FIRST + "2023-06-20 17:00,C,Auto,1\n"],
        [FIRST + "2022-03-14 08:05,B,Auto,2\n" * 200 + SECOND],
        [FIRST, "time,line\n2023-06-20 17:00,C", HEADER],
    ],
)
def test_years_are_joined(write, texts):
    assert cascades(write(*texts)) == "A B|C"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["08:00,A,L,7", "08:00,B,L,7", "08:05,C,L,7"], "AB C"),
        (["08:00,A,,0", "08:00,B,,0", "08:05,C,,N/A", "08:05,D,,N/A"], "AB CD"),
        (["08:00,A,T,7", "08:01,B,L,7", "08:00,C,TS,7", "08:05,D,S,8", "08:05,E,S,8"], "B D"),
        (["08:00,A tap,,7", "08:00,B,,7", "08:30,B,,7", "08:40,C,,8"], "B C"),
        (["08:00,X tap to A,T,0", "08:00,A,L,0", "08:05,B,T,0"], "A B"),
        (["08:00,A,L,7", "18:00,B,T,7"], "A|B"),
    ],
)
def test_an_id_hides_only_parts_and_repeats(write, rows, expected):
    assert cascades(write(day("Time,Name,Line Type,Outage ID", *rows))) == expected


@pytest.mark.parametrize(
    "header",
    [
        "Out Datetime (PPT),Name,Outage Type",
        "outage_start_time_utc,equipment_name,type",
        "log.Time,log.Name,log.OutageType",
        "Actual Outage Date/Time [local],BPA Line Name,Category",
    ],
)
def test_headings(write, header):
    assert (
        cascades(write(day(header, "08:00,A,Forced", "08:02,B,Planned", "08:05,C,Auto"))) == "A C"
    )


def test_a_type_of_equipment_is_no_type_of_outage(write):
    assert cascades(write(day("Time,Name,Type", "08:00,A,Cable", "08:05,B,Line"))) == "A B"


def test_snapshots_list_an_outage_many_times(write):
    seen = "11:02,A,1/15/2022 10:00", "11:07,A,1/15/2022 10:00", "11:07,B,3/14/2022 11:04"
    assert cascades(write(day("Timestamp,Name,Outage Date/Time", *seen))) == "A|B"


@pytest.mark.parametrize(
    "header", ["Date,Time", "Out Date,Out Time", "Outage Date,Time (UTC)", "Start Date,Start Time"]
)
def test_dates_and_times_apart(write, header):
    rows = "14.3.2022,23:58,A\n15.3.2022 00:00,12:03 AM,B\n16.3.2022,00:05,C"
    assert cascades(write(f"{header},Line\n{rows}")) == "A B|C"


def test_dates_and_times_apart_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Line"])
    for name, date, minute in ("A", 1, 0), ("B", 1, 5), ("C", 2, 9):
        book.active.append([datetime.date(2022, 3, date), datetime.time(8, minute), name])
    book.save(tmp_path / "log.xlsx")
    assert cascades(tmp_path / "log.xlsx") == "A B|C"


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        (
            day("Time,Name", "08:00,A-B", "08:05,a - b"),
            "only in letter case or spacing",
            "A-B a - b",
        ),
        (day("Time,Name,Outage ID", "08:00,A,7", "08:00,B,7"), "share an ID and a time", "AB"),
        (day("Time,Name,Planned", "08:00,A,yes"), "'Planned' is not used", "A"),
        (day("Time,Name,Type", "08:00,A,Plan", "08:00,B,Wind"), "'Type' is not used", "AB"),
        (day("Time,Name,Begins", "08:00,A,1"), "'Begins' is not used", "A"),
        ("Date,Name\n2022-03-14,A\n2022-03-14,B", "no time of day", "AB"),
        ("2021-01-01 08:00,C,Auto,9\n" + FIRST, "line 1, above the header", "A B"),
    ],
)
def test_doubts_are_warnings(write, text, message, expected):
    with pytest.warns(CascadeWarning, match=message):
        assert cascades(write(text)) == expected


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([], "is empty"),
        ([day(f"Time ({zone}),Name", "08:00,A") for zone in ("UTC", "PST")], "1.csv is in PST"),
        (["Time,Name\n08:00,A"], "'08:00' is not a date"),
        ([day("In Datetime,Name", "08:00,A")], "no column 'out datetime'"),
        ([day("Early Start Time,Late Start Time,Name", "08:00,,A")], "one of 'Early Start Time', "),
    ],
)
def test_what_cannot_be_told_is_refused(write, texts, message):
    with pytest.raises(CascadeError, match=message):
        cascades(write(*texts))


def test_every_row_is_accounted_for(write):
    more = "2022-03-14 08:05,B,Auto,2\n2022-03-14 08:05,B tap,Auto,2\n2022-03-14 09:00,D,Plan,3\n"
    with collecting() as readings:
        cascades(write(FIRST + more + "Title\n" + SECOND))
    assert str(readings[0]) == (
        "Read 8 rows of 0.csv, using 'Out Datetime', 'Name', 'Outage Type', 'Outage ID'. Left out: "
        "2 with a further title or header; 1 not automatic; 1 for a tap or section of a line that "
        "is counted; 1 for an outage listed before."
    )
    assert readings[0].to_data()["rows_used"] == 3


@pytest.mark.filterwarnings("ignore:the evidence is thin")
def test_the_command_its_json_and_its_report_say_what_was_read(write, cli, tmp_path):
    first, second = write(FIRST, SECOND)
    data = json.loads(cli("interaction", "--log", first, "--log", second, "--json")[1])
    assert (data["cascades"], data["line_outages"]) == (2, 3)
    assert [table["rows_used"] for table in data["tables_read"]] == [2, 1]
    out = cli("interaction", "--log", first, second, "--save", "model.h5")[1]
    assert cli("report", "model.h5")[0] == 0
    for text in out, (tmp_path / "model.html").read_text("utf-8"):
        assert "Read 2 rows of 0.csv" in text
        assert "Read 1 row of 1.csv" in text
