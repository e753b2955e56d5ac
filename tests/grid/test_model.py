import copy
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

from cascade.errors import GridError, InputError
from cascade.grid import Branches, Buses, Generators, Grid

GRID = Grid(
    buses=Buses(number=[30, 10, 10**12], type=[3, 1, 4], load_mw=[-5, 60, 7]),
    generators=Generators(bus=[30, 10**12], output_mw=55),
    branches=Branches(
        from_bus=[30, 30, 10],
        to_bus=[10, 10, 10**12],
        x_pu=0.1,
        rate_a_mw=[50, 50, 0],
        rate_b_mw=[70, 0, 0],
        in_service=[1, 0, 1],
    ),
    costs=[[2, 0, 0, 1, 5]],
)


def test_bus_numbers_map_to_rows():
    assert GRID.bus_rows([10**12, 30]).tolist() == [2, 0]
    assert (GRID.from_row.tolist(), GRID.to_row.tolist()) == ([0, 0, 1], [1, 1, 2])
    assert GRID.branch_label(1) == "1 (30-10)"
    with pytest.raises(InputError, match="no bus numbered 11"):
        GRID.bus_rows([10, 11])


def test_an_isolated_bus_takes_its_load_and_equipment_out():
    assert GRID.total_load_mw == 55
    assert GRID.active_branches.tolist() == [True, False, False]
    assert GRID.active_generators.tolist() == [True, False]


def test_the_limit_is_rate_b_then_rate_a_then_none():
    assert GRID.limit_mw.tolist() == [70, 50, np.inf]


@pytest.mark.parametrize("grid", [GRID, copy.deepcopy(GRID)], ids=["original", "copy"])
def test_a_grid_cannot_be_changed(grid):
    for array in grid.buses.load_mw, grid.branches.in_service, grid.from_row, grid.costs:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(FrozenInstanceError):
        grid.base_mva = 1


def test_replacing_a_column_copies_it():
    load = np.array([1.0, 2.0, 3.0])
    changed = GRID.with_buses(load_mw=load)
    load[:] = 0
    assert (changed.total_load_mw, GRID.total_load_mw) == (3, 55)
    with pytest.raises(InputError, match="no column load; they have number"):
        GRID.with_buses(load=load)


def test_a_table_converts_to_a_matrix_and_a_frame():
    matrix = GRID.branches.to_matrix()
    np.testing.assert_array_equal(Branches.from_matrix(matrix).to_matrix(), matrix)
    assert GRID.branches.to_frame().loc[0, "rate_b_mw"] == 70


@pytest.mark.parametrize(
    ("table", "columns", "problem"),
    [
        ("buses", {"load_mw": [0, np.inf, 0]}, "bus row 1: load_mw is inf"),
        ("buses", {"load_mw": [1, 2]}, "must hold 3 numbers"),
        ("buses", {"load_mw": 10**400}, "must hold 3 numbers"),
        ("buses", {"load_mw": 1j}, "must be a real number"),
        ("buses", {"number": [30, 10, 1.5]}, "bus row 2: number is 1.5"),
        ("buses", {"number": [[30], [10, 1]]}, "number must be a flat list"),
        ("buses", {"type": [3, 1, 5]}, "bus row 2: type 5"),
        ("generators", {"bus": [30, 31]}, "generator row 1: bus 31 is not in the bus table"),
        ("branches", {"rate_a_mw": [0, -1, 0]}, "branch row 1: rate_a_mw -1.0 is negative"),
        ("branches", {"to_bus": [30, 30, 30]}, "branch row 0: to_bus 30 is also its from_bus"),
    ],
)
def test_a_bad_column_is_named_with_its_row(table, columns, problem):
    with pytest.raises(GridError, match=problem):
        getattr(GRID, f"with_{table}")(**columns)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"base_mva": -1}, "base_mva must be above 0"),
        ({"bus_names": ("a",)}, "1 bus names for 3 buses"),
        ({"costs": [[1, 2], [3]]}, "costs must be a table"),
        ({"costs": np.ones((1, 1, 1))}, "costs must be a table"),
        ({"costs": [[10**400]]}, "costs must be a table"),
        ({"bus_names": None}, "bus_names must be a list of texts"),
        ({"changes": None}, "changes must be a list of texts"),
        ({"buses": None}, "buses must be a cascade.Buses, not NoneType"),
        ({"branches": GRID.branches.to_frame()}, "must be a cascade.Branches, not DataFrame"),
        ({"buses": Buses.from_matrix([])}, "bus table is empty"),
    ],
)
def test_a_bad_field(change, problem):
    with pytest.raises(GridError, match=problem):
        replace(GRID, **change)
