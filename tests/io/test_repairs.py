"""Cases that mean something else than their tables say, and the tables beside the usual ones."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import cascade
from cascade import CascadeWarning, load_grid
from cascade.io.store.fingerprints import alike, fingerprint
from cascade.report.wording import branch_name
from tests.grid.test_naming import LINKED
from tests.stored.make import named_grid

pytestmark = pytest.mark.filterwarnings("error::cascade.CascadeWarning")


def unit(bus, mw, low, high, mvar=0.0):
    return [bus, mw, mvar, 99, -99, 1, 100, 1, high, low]


def triangle(*units, loads=(0, 60, 90), types=(3, 2, 2), **tables):
    return {
        "baseMVA": 100.0,
        "bus": np.column_stack([[1, 2, 3], types, loads]).astype(float),
        "gen": np.array(units or [unit(1, 150, 0, 300)], float),
        "branch": np.array([[1, 2, 0, 0.1], [1, 3, 0, 0.1], [2, 3, 0, 0.1]]),
        **{name: np.array(table, float) for name, table in tables.items()},
    }


def flows_mw(grid):
    return cascade.dc_flow(cascade.balance(grid)).flow_mw


def test_a_dc_line_carries_its_transfer_unless_left_out():
    case = triangle(dcline=[[1, 3, 1, 90, 90]])
    assert_allclose(flows_mw(load_grid(case)), [40, 20, -20])
    plain = load_grid(case, dc_lines=False)
    assert_allclose(flows_mw(plain), [70, 80, 10])
    assert plain.changes == ("Left out 1 DC line with 90 MW scheduled.",)
    assert fingerprint(plain) == fingerprint(load_grid(triangle()))


@pytest.mark.parametrize(
    ("from_mw", "stated_mw", "losses", "to_mw"),
    [
        (50, 0, (1, 0.02), 48),
        (-50, 0, (1, 0.02), -52),
        (50, 47, (0, 0), 47),
        (-50, -53, (0, 0), -53),
        (50, 0, (0, 0), 50),
        (50, -47, (0, 0), 50),
        (50, 60, (0, 0), 50),
    ],
)
def test_what_a_dc_line_delivers(from_mw, stated_mw, losses, to_mw):
    grid = load_grid(triangle(dcline=[[1, 3, 1, from_mw, stated_mw, *[0] * 10, *losses]]))
    assert grid.dc_lines.to_mw.tolist() == [to_mw]


def test_a_slack_with_a_maximum_of_zero_has_no_limit():
    with pytest.warns(CascadeWarning, match="no limit.* 90 MW"):
        grid = load_grid(triangle(unit(1, 0, 0, 0), unit(2, 60, 0, 60)))
    assert_allclose(flows_mw(cascade.scale_load(grid, 1)), [30, 60, 30])


def test_a_condenser_keeps_its_maximum_of_zero():
    grid = load_grid(triangle(unit(1, 150, 0, 300), unit(1, 0, 0, 0), unit(2, 0, 0, 0)))
    assert (grid.generators.max_mw.tolist(), grid.changes) == ([300, 0, 0], ())


def test_a_running_unit_with_a_maximum_of_zero_keeps_its_output():
    grid = load_grid(triangle(unit(1, 140, 0, 300), unit(2, 10, 0, 0)))
    assert cascade.balance(grid).generators.output_mw.tolist() == [140, 10]
    assert "10 MW" in grid.changes[0]


@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 100), (40, 100)])
def test_a_pump_keeps_drawing(low, high):
    with pytest.warns(CascadeWarning, match="90 MW of pumping"):
        grid = load_grid(triangle(unit(1, 150, 0, 300), unit(3, -90, low, high), loads=(0, 60, 0)))
    assert_allclose(flows_mw(grid), [70, 80, 10])


def test_dispatchable_loads_are_loads():
    units = unit(1, 150, 0, 300), unit(2, -60, -60, 0), unit(3, -90, -100, 0)
    with pytest.warns(CascadeWarning, match="150 MW drawn by 2 generators"):
        grid = load_grid(triangle(*units, loads=(0, 0, 0)))
    assert grid.total_load_mw == 150
    assert_allclose(flows_mw(grid), [70, 80, 10])
    assert cascade.dc_flow(grid, outages=[1, 2]).unserved_mw == 90


def test_a_unit_that_holds_a_voltage_is_a_pump_and_no_load():
    assert load_grid(triangle(unit(1, 160, 0, 300), unit(2, -10, -10, 0, mvar=4))).changes == ()


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_dcsimseps_table_of_loads(suffix, tmp_path):
    shunt = [[2, 60, 5, 1, 0, 1, 1], [3, 100, 0, 1, 0, 0.5, 1], [3, 40, 0, 0, 1, 1, 1]]
    case, path = triangle(loads=(0, 0, 0), shunt=shunt), tmp_path / f"case{suffix}"
    if suffix == ".mat":
        savemat(path, {"ps": case})
    else:
        texts = {name: str(np.asarray(v).tolist()).replace("], [", ";") for name, v in case.items()}
        path.write_text("function ps = f\n" + "".join(f"ps.{n} = {v};\n" for n, v in texts.items()))
    grid = load_grid(path)
    assert (grid.buses.load_mw.tolist(), grid.buses.load_mvar[1]) == ([0, 60, 90], 5)


def test_loads_in_both_tables_count_once():
    shunt = [[2, 60, 0, 1, 0, 1], [3, 90, 0, 1, 0, 1]]
    assert load_grid(triangle(shunt=shunt)).total_load_mw == 150
    with pytest.warns(CascadeWarning, match="in place of the bus table's 150 MW"):
        assert load_grid(triangle(shunt=shunt[:1])).total_load_mw == 60


@pytest.mark.parametrize("row", [[2, 60, 0], [9, 60, 0, 1, 0, 1], [2, 60, 0, 1, 0, 7]])
def test_another_table_named_shunt_is_left_out(row):
    with pytest.warns(CascadeWarning, match="shunt is left out"):
        assert load_grid(triangle(shunt=[row])).total_load_mw == 150


def test_a_machine_base_that_is_not_given_is_the_cases():
    case = triangle() | {"baseMVA": 50.0}
    case["gen"][0, 6] = np.nan
    assert load_grid(case).generators.base_mva.tolist() == [50]
    assert np.isnan(case["gen"][0, 6])


def test_a_self_loop_carries_nothing():
    case = triangle()
    case["branch"] = np.vstack([case["branch"], [3, 3, 0, 0.1]])
    assert_allclose(flows_mw(load_grid(case)), [70, 80, 10, 0])


@pytest.mark.parametrize(
    ("given", "message"), [(unit(1, 50, 0, 300), r"by \+100 MW"), (unit(1, 400, 0, 150), "250 MW")]
)
def test_a_large_change_in_balancing_is_a_warning(given, message):
    with pytest.warns(CascadeWarning, match=message):
        cascade.balance(load_grid(triangle(given)))


def test_scaling_the_load_is_no_cause_for_a_warning():
    assert cascade.scale_load(load_grid(triangle()), 1.5).generators.output_mw[0] == 225


@pytest.mark.parametrize("name", ["case4gs", "case16ci", "case136ma", "case3120sp", "case2848rte"])
def test_a_standard_case_loses_only_the_load_that_it_has_no_capacity_for(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CascadeWarning)
        grid = load_grid(name)
        lost_mw = grid.total_load_mw - cascade.balance(grid).total_load_mw
    assert lost_mw == pytest.approx({"case16ci": 5.1, "case136ma": 8.314}.get(name, 0), abs=1e-3)


def assert_same_grid(copy, grid):
    assert alike(copy, grid)
    for name in "circuit_ids", "branch_names", "unit_ids", "generator_names", "star_buses":
        assert getattr(copy, name) == getattr(grid, name)


@pytest.mark.parametrize("grid", [LINKED, named_grid()])
def test_a_matpower_file_keeps_dc_lines_names_and_ids(grid, tmp_path):
    cascade.save_grid(grid, tmp_path / "case.m")
    copy = load_grid(tmp_path / "case.m")
    assert_same_grid(copy, grid)
    assert fingerprint(copy) == fingerprint(grid)


def test_the_stored_example_opens_whole():
    assert_same_grid(cascade.load(Path(__file__).parents[1] / "stored/v2/grid.h5"), named_grid())


def test_the_first_column_of_gen_name_names_the_generators():
    case = triangle(unit(1, 75, 0, 99), unit(2, 75, 0, 99)) | {"gen_name": ["A", "Oil", "B", "Gas"]}
    assert load_grid(case).generator_names == ("A", "B")


def test_ids_and_names_stand_beside_rows():
    assert LINKED.branch_label(1) == "1 (2-1:a)"
    assert branch_name(LINKED, 0) == "0 (1-2:2) North"
    frame = cascade.dc_flow(LINKED).to_frame()
    assert frame.loc[0, ["circuit", "branch_name"]].tolist() == ["2", "North"]
    assert list(frame)[:4] == ["branch", "from_bus", "to_bus", "flow_mw"]
    units = cascade.dispatch(LINKED).to_frame()
    assert units.loc[2, ["unit", "generator_name"]].tolist() == ["G1", "Mill"]


@pytest.mark.filterwarnings("default::cascade.CascadeWarning")
def test_the_command_takes_and_shows_them(cli, tmp_path):
    path = tmp_path / "case.m"
    cascade.save_grid(LINKED.with_branches(rate_a_mw=500), path)
    named = "--outages", "1-2:A,2", "3-2-1:T2", "--generators", "1:g1", "2:"
    data = json.loads(cli("simulate", path, *named, "--json")[1])
    assert (data["outages"], data["generators"]) == ([1, 2, 6, 7, 8], [2, 1])
    assert "generator 2 (1:G1) Mill" in cli("simulate", path, *named)[1]
    assert "circuit 2 (row 0), circuit a (row 1)" in cli("simulate", path, "--outages", "1-2")[2]
    shown = cli("info", path)[1]
    assert "1 DC line" in shown
    assert "2 (1-3:1)" in shown
    assert "Left out 1 DC line" in cli("info", path, "--no-dc-lines")[1]
