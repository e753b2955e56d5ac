"""Lists from mappings, from a grid and from tables."""

from dataclasses import replace

import pandas as pd
import pytest

import cascade
from cascade import CascadeWarning, ContingencyList, InputError, read_contingencies


@pytest.fixture(scope="module")
def grid():
    return cascade.load_grid("case24_ieee_rts")


def members(contingencies):
    sets = contingencies._sets
    return {name: sets.members(i).tolist() for i, name in enumerate(contingencies.names)}


def table(tmp_path, text):
    path = tmp_path / "list.csv"
    path.write_text(text)
    return path


def test_a_mapping_gives_branches_generators_and_buses(grid):
    given = {"a": [4, 3, 4], 2: {"generators": [1], "branches": 7}, "c": {"buses": [7]}}
    units = [grid.n_branch + row for row in (8, 9, 10)]
    expected = {"a": [3, 4], "2": [7, grid.n_branch + 1], "c": [10, *units]}
    assert members(ContingencyList(grid, given)) == expected


@pytest.mark.parametrize("given", [[], [38], [1.5], {"lines": [1]}, {"buses": [99]}, "12"])
def test_a_bad_entry_is_named(grid, given):
    with pytest.raises(InputError, match="contingency 'bad'"):
        ContingencyList(grid, {"good": [1], "bad": given})


def test_each_bus_but_star_points(grid):
    found = members(ContingencyList.of_buses(replace(grid, star_buses=(11,))))
    assert list(found) == [f"bus {number}" for number in range(1, 25) if number != 11]
    assert found["bus 4"] == [3, 7]


def test_parallel_circuits_are_those_in_service(grid):
    in_service = grid.branches.in_service.copy()
    in_service[24] = False
    found = ContingencyList.of_parallel_circuits(grid.with_branches(in_service=in_service))
    assert members(found) == {
        "circuits 18-21": [31, 32],
        "circuits 19-20": [33, 34],
        "circuits 20-23": [35, 36],
    }
    assert len(ContingencyList.of_parallel_circuits(cascade.load_grid("case9"))) == 0


def test_a_table_names_elements_in_every_way(grid, tmp_path):
    text = (
        "Name,Branch,From Bus,To Bus,Ckt,Generator,Bus,Unit\n"
        "z,0,,,,,,\na,,21,15,2,,,\nz,,,,,3,1,\nunit,,,,,,7,2\nbus,,,,,,4,\n"
    )
    found = members(read_contingencies(table(tmp_path, text), grid))
    assert list(found.items()) == [("z", [0, 41]), ("a", [25]), ("unit", [47]), ("bus", [3, 7])]


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        (",15,21,,", "more than one branch between buses 15 and 21"),
        (",1,24,,", "no branch between buses 1 and 24"),
        ("38,,,,", "branch row 38 is out of range"),
        ("1,1,2,,", "rows count from 0"),
        (",,,4,1", "is at bus 2, not 1"),
        (",,,,99", "no bus numbered 99"),
        ("1,,,,3", "a row of its own"),
        (",,,,", "names no branch"),
    ],
)
def test_an_unknown_element_is_named_with_its_line(grid, tmp_path, row, problem):
    path = table(tmp_path, f"name,branch,from,to,generator,bus\na,1,,,,\nb,2,,,,\nb,{row}\n")
    with pytest.raises(InputError, match=f"line 4: .*{problem}"):
        read_contingencies(path, grid)
    with pytest.warns(CascadeWarning, match="skipped 1 of 2"):
        found = read_contingencies(path, grid, skip_unknown=True)
    assert found.names == ("a",)
    assert problem in found.skipped["b"]


def test_a_unit_or_load_at_a_bus_is_not_taken_for_the_bus(grid):
    frame = pd.DataFrame({"name": ["g", "l"], "type": ["Generator", "Load"], "bus": [18, 3]})
    with pytest.warns(CascadeWarning, match="row 1: cannot apply an outage of a 'Load'"):
        assert members(read_contingencies(frame, grid)) == {"g": [grid.n_branch + 22]}
    with pytest.warns(CascadeWarning, match="'ID' is not read"):
        read_contingencies(pd.DataFrame({"name": ["g"], "bus": [18], "ID": [1]}), grid)


def test_ids_as_pandas_writes_them_and_names_typed_in_two_ways(grid, tmp_path):
    path = table(tmp_path, "name,from,to,ckt\nNorth 1,15,21,2.0\nnorth1,1,2,\n")
    with pytest.warns(CascadeWarning, match="'North 1' and 'north1'"):
        assert members(read_contingencies(path, grid)) == {"North 1": [25], "north1": [0]}
