"""Reading hourly loads and available output."""

from dataclasses import replace

import pytest

import cascade
from cascade import CascadeWarning, InputError
from cascade.risk import read_hours
from tests.grids import make_grid


@pytest.fixture
def grid():
    """Area 1 has 10 and 30 MW, and area 2 has 60 MW. The second unit is out of service."""
    lines = [(1, 2, 0.1, 500), (2, 3, 0.1, 500), (3, 4, 0.1, 500), (4, 1, 0.1, 500)]
    grid = make_grid([0, 10, 30, 60], [(1, 100, 0, 300), (3, 0, 0, 50)], lines)
    grid = grid.with_buses(area=[1, 1, 1, 2], zone=[7, 7, 8, 8]).with_generators(in_service=[1, 0])
    costs = [(2, 0, 0, 2, 10, 0), (2, 0, 0, 2, 0, 0)]
    return replace(grid, generator_names=["coal", "3_WIND_1"], costs=costs)


@pytest.fixture
def file(tmp_path):
    def write(text, name="loads.csv"):
        if name.endswith(".m"):
            text = f"function chgtab = hours\ndefine_constants;\nchgtab = [\n{text}\n];"
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n")
        return tmp_path / name

    return write


def last_loads(hours):
    return hours.dispatched(hours.hour[-1]).buses.load_mw.tolist()


@pytest.mark.parametrize(
    ("text", "loads_mw"),
    [
        ("load_mw|100|50", [0, 5, 15, 30]),
        ("Hour;Demand (MW)|1;100,5|2;50,0", [0, 5, 15, 30]),
        ("hour,load_scale|0,1|1,0.5", [0, 5, 15, 30]),
        ("Year,Month,Day,Period,1,2|2020,2,28,24,40,60|2020,2,29,1,80,30", [0, 20, 60, 30]),
        (
            "time,Area 2,Area 1,total|2020-01-01 23:00,60,40,100|2020-01-02,30,80,110",
            [0, 20, 60, 30],
        ),
        ("date,hour,7,8|31/01/2020,23,10,90|01/02/2020,0,5,30", [0, 5, 10, 20]),
        ("bus 1,bus 2,bus 3,bus 4|0,10,30,60|4,3,2,-1", [4, 3, 2, -1]),
        ("hour,2,3,4|1,10,30,60|2,7,8,9", [0, 7, 8, 9]),
    ],
)
def test_loads_are_shared_among_the_buses(grid, file, text, loads_mw):
    hours = read_hours(file(text), grid)
    assert last_loads(hours) == pytest.approx(loads_mw)
    assert (len(hours), hours.load_mw[1]) == (2, pytest.approx(sum(loads_mw)))


def test_hours_keep_their_numbers_and_times(grid, file):
    assert read_hours(file("hour,load|7,90|8,90"), grid).hour.tolist() == [7, 8]
    dated = read_hours(file("year,month,day,period,load|2020,1,1,24,90|2020,1,2,1,90"), grid)
    assert (dated.hour.tolist(), dated.time) == ([1, 2], ("2020-01-01 23:00", "2020-01-02 00:00"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,load|1,90|2,90|5,90", "line 4: hour 5 follows hour 2: a gap of 2 hours"),
        ("hour,load|1,90|1,90", "line 3: hour 1 comes twice"),
        ("hour,load|2,90|1,90", "line 3: hour 1 follows hour 2, but must be one hour after"),
        ("time,load|2020-01-01 00:00,90|2020-01-01 00:30,90", "line 3: .* one hour after"),
        ("year,month,day,hour,load|2020,2,28,24,9|2020,3,1,1,90", "line 3: .* gap of 24 hours"),
        ("year,month,day,hour,load|2021,2,29,1,90", "line 2: there is no such date"),
        ("date,period,load|2021-02-01,25,90", "line 2: an hour of the day is at most 24"),
        ("hour,load|1,90|2,", "line 3: load needs a value"),
        ("hour,load|1,90|2,0", "line 3: the load is 0 MW"),
        ("area 1,area 3|40,60", "header: grid has no area 3"),
        ("area 1,zone 8|40,60", "by area or by zone, but not by both"),
        ("area 1,Area 01|40,60", "more than one column for area 1"),
        ("area 1,area 2,total|40,60,120", "line 2: the total is not the sum"),
        ("load,load_scale|90,1", "both in MW and as a factor"),
        ("load,north|90,1", "'north' in its header is no area, zone, bus or generator"),
        ("load,generator 2|90,1", "'generator 2' in its header is no area"),
        ("load,coal|90,100|90,-1", "line 3: the output of generator row 0 is below 0"),
        ("load,coal,generator 0|90,100,100", "generator row 0 is given twice"),
        ("hour,coal|1,100", "no column of loads"),
        ("hour,load", "holds no hours"),
    ],
)
def test_a_faulty_table_is_refused_with_its_line(grid, file, text, message):
    with pytest.raises(cascade.CascadeError, match=message):
        read_hours(file(text), grid)


def test_numbers_that_fit_areas_and_zones_must_be_settled(grid, file):
    grid, path = grid.with_buses(zone=[1, 1, 2, 2]), file("hour,1,2|1,20,90")
    with pytest.raises(InputError, match="area or zone alike"):
        read_hours(path, grid)
    assert last_loads(read_hours(path, grid, by="zone")) == pytest.approx([0, 20, 30, 60])
    with pytest.raises(InputError, match="line 2: area 1 has no load in the case"):
        read_hours(path, grid.with_buses(load_mw=[0, 0, 0, 60]), by="area")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("area 1|80", "no column for area 2, whose load stays"),
        ("load|0.9", "peak is read as 0.9 MW"),
        ("load,coal|90,400", "row 0 has more output available than its maximum"),
    ],
)
def test_a_doubtful_table_warns(grid, file, text, message):
    with pytest.warns(CascadeWarning, match=message):
        read_hours(file(text), grid)


def test_available_output_brings_a_unit_into_service_while_it_has_any(grid, file):
    loads = file("hour,load|1,100|2,100")
    hours = read_hours(loads, grid, available=file("hour,3_WIND_1|1,20|2,0", "wind.csv"))
    windy, calm = (hours.dispatched(hour).generators for hour in (1, 2))
    assert windy.output_mw == pytest.approx([80, 20])
    assert (windy.in_service[1], calm.in_service[1]) == (True, False)
    for text, message in ("2,20|3,0", "line 2: it starts at 2"), ("1,20", "has 1 hour, but"):
        with pytest.raises(InputError, match=message):
            read_hours(loads, grid, available=[file(f"hour,3_WIND_1|{text}", "wind.csv")])


AREA = "0 CT_TAREALOAD {} CT_LOAD_ALL_P {}".format


@pytest.mark.parametrize(
    ("rows", "loads_mw"),
    [
        ([AREA(1, "CT_REP 80"), AREA(2, "CT_REL 0.5")], [0, 20, 60, 30]),
        ([AREA(1, "CT_ADD -20"), AREA(2, "CT_REP 9"), "0 CT_TGEN 1 PMAX CT_REP 99"], [0, 5, 15, 9]),
        (["0 CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REL 2"], [0, 20, 60, 120]),
        ([f"0 CT_TBUS {row} PD CT_REP {row}0" for row in (2, 3, 4)], [0, 20, 30, 40]),
    ],
)
def test_a_scenario_table_changes_the_case(grid, file, rows, loads_mw):
    text = "|".join(f"{hour} {row};" for hour in (1, 2) for row in rows)
    assert last_loads(read_hours(file(text, "hours.m"), grid)) == pytest.approx(loads_mw)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (f"3 {AREA(1, 'CT_REP 80')}", "hour 3 follows hour 1: a gap of 1 hour"),
        (f"1 {AREA(1, 'CT_REP 80')}", "its hour has changed the same value before"),
        (f"2 {AREA(5, 'CT_REP 80')}", "grid has no area 5"),
        (f"2 {AREA(1, 'CT_REP NaN')}", "the new value must be a finite number"),
        ("2 0 CT_TBRCH 1 BR_STATUS CT_REP 0", "this change cannot be applied"),
        ("2 0 CT_TBUS 2 PD CT_REP 5", "the rows before give the load by area"),
        ("2 0 CT_TGEN 3 PMAX CT_REP 5", "grid has no such row of generators"),
    ],
)
def test_a_faulty_scenario_is_refused_with_its_line(grid, file, row, message):
    with pytest.raises(InputError, match=f"line 5: {message}"):
        read_hours(file(f"1 {AREA(1, 'CT_REP 40')};|{row};", "hours.m"), grid)


def test_the_areas_of_matpowers_200_bus_year_are_its_zones():
    with pytest.warns(CascadeWarning, match="read as the zones"):
        hours = read_hours("scenarios_ACTIVSg200", cascade.load_grid("case_ACTIVSg200"))
    assert len(hours) == 8760
    assert hours.dispatched(1).total_load_mw == pytest.approx(hours.load_mw[0])
