import copy
import json
import sys
from pathlib import Path

import numpy as np
import pytest

import cascade
from cascade import CascadeWarning, FileError, GridError, load_grid, save_grid
from tests.io.raw_samples import matpower_case, pandapower_net, raw_text

pp = pytest.importorskip("pandapower")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower")


@pytest.fixture(scope="module")
def _net():
    return pandapower_net()


@pytest.fixture
def net(_net):
    return copy.deepcopy(_net)


def assert_same_dc_flows(grid, net):
    pp.rundcpp(net, numba=False)
    flows = net.res_line.p_from_mw, net.res_trafo.p_hv_mw, net.res_trafo3w.p_hv_mw
    expected = np.nan_to_num(np.concatenate(flows))
    np.testing.assert_allclose(cascade.dc_flow(grid).flow_mw[: len(expected)], expected, atol=1e-7)


def test_one_network_in_three_formats_gives_the_same_flows(net, tmp_path):
    save_grid(load_grid(matpower_case()), tmp_path / "case.m")
    (tmp_path / "case.raw").write_text(raw_text(35))
    matpower, *others = map(load_grid, (tmp_path / "case.m", tmp_path / "case.raw", net))
    for grid in others:
        # pandapower's second and third windings run from the star point.
        sign = np.where(grid.branches.from_bus == matpower.branches.from_bus, 1, -1)
        np.testing.assert_allclose(grid.limit_mw, matpower.limit_mw)
        for outages in [], *([row] for row in range(grid.n_branch)):
            ours, theirs = (cascade.dc_flow(g, outages=outages).flow_mw for g in (grid, matpower))
            np.testing.assert_allclose(sign * ours, theirs, atol=1e-9)
        ours, theirs = cascade.ac_flow(grid), cascade.ac_flow(matpower)
        np.testing.assert_allclose(ours.voltage_pu, theirs.voltage_pu, atol=1e-9)
    assert_same_dc_flows(matpower, net)


@pytest.mark.parametrize("name", ["example_multivoltage", "case300"])
def test_pandapower_s_own_nets_give_its_flows_and_are_balanced(name):
    net = getattr(networks, name)()
    grid = load_grid(net)
    assert_same_dc_flows(grid, net)
    assert cascade.balance(grid) is grid
    assert grid.buses.number[: len(net.bus)].tolist() == net.bus.index.tolist()


def test_the_ac_flow_starts_beyond_a_transformer_s_150_degrees(net):
    pp.create_bus(net, 20, index=9)
    pp.create_transformer_from_parameters(net, 4, 9, 40, 115, 20, 0.3, 12, 0, 0, shift_degree=150)
    pp.create_load(net, 9, 15, 3)
    voltage_pu = cascade.ac_flow(load_grid(net)).voltage_pu[:7]
    pp.runpp(net, numba=False)
    expected = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    np.testing.assert_allclose(voltage_pu, expected, atol=1e-7)


def test_the_net_is_not_changed(net):
    before = copy.deepcopy(net)
    load_grid(net)
    assert pp.toolbox.nets_equal(net, before)
    assert net._ppc is None


def test_rows_and_numbers_survive_what_is_out_of_service(net):
    pp.create_bus(net, 230, index=40, in_service=False)
    pp.create_load(net, 40, 11)
    pp.create_gen(net, 2, 5, in_service=False)
    pp.create_sgen(net, 4, 20, scaling=0.5)
    grid = load_grid(net)
    assert grid.buses.number.tolist() == [1, 2, 3, 4, 5, 6, 40, 41]
    assert grid.generators.bus.tolist() == [1, 6, 2, 4]
    assert grid.generators.in_service.tolist() == [True, True, False, True]
    assert grid.generators.output_mw == pytest.approx([145, 40, 5, 10])
    assert grid.generators.max_mw[3] == 10
    assert (grid.total_load_mw, grid.branches.in_service[3]) == (195, False)
    assert (grid.branches.tap > 0).tolist() == [False] * 5 + [True] * 4
    assert_same_dc_flows(grid, net)


def test_switches_join_buses_and_open_lines(net):
    pp.create_bus(net, 115, index=20)
    pp.create_load(net, 20, 7)
    pp.create_switch(net, 20, 4, "b")
    pp.create_switch(net, 3, 1, "l", closed=False)
    pp.create_switch(net, 4, 5, "b")
    grid = load_grid(net)
    assert grid.buses.load_mw[grid.bus_rows([4, 5, 20])].tolist() == [112, 0, 0]
    assert not grid.active_buses[grid.bus_rows([5, 20])].any()
    assert_same_dc_flows(grid, net)


def test_two_external_grids_share_the_load_as_in_pandapower(net):
    pp.create_ext_grid(net, 3, va_degree=-1)
    assert_same_dc_flows(load_grid(net), net)


def test_a_net_without_a_slack_gets_one(net):
    net.ext_grid["in_service"] = False
    assert load_grid(net).generators.output_mw[1] == pytest.approx(195)


def test_ratings_follow_the_greatest_loading(net):
    net.line.loc[0, "max_loading_percent"] = 50
    net.line.loc[1, "max_i_ka"] = np.nan
    assert load_grid(net).limit_mw[:3] == pytest.approx([100, np.inf, 150])


def test_polynomial_costs_are_read(net):
    pp.create_poly_cost(net, 0, "gen", 20, cp0_eur=1, cp2_eur_per_mw2=0.1)
    assert load_grid(net).costs[:, 4:].tolist() == [[0, 0, 0], [0.1, 20, 1]]


def test_dc_lines_give_pandapower_s_flows_and_are_no_load(net):
    pp.create_dcline(net, 1, 4, 30, 2, 0.5, 1.02, 1)
    pp.create_dcline(net, 5, 2, -20, 1, 0.2, 1, 1)
    pp.create_dcline(net, 2, 3, 50, 0, 0, 1, 1, in_service=False)
    grid = load_grid(net)
    assert_same_dc_flows(grid, net)
    np.testing.assert_allclose(grid.dc_lines.from_mw[:2], net.res_dcline.p_from_mw[:2])
    np.testing.assert_allclose(grid.dc_lines.to_mw[:2], -net.res_dcline.p_to_mw[:2])
    assert (grid.total_load_mw, grid.n_generator) == (195, 2)
    assert cascade.balance(grid) is grid


def test_names_and_windings_are_kept(net):
    net.line.loc[1, "name"], net.trafo3w["name"], net.gen["name"] = "north", "T3", "hydro"
    grid = load_grid(net)
    assert grid.branch_names == ("", "north", "", "", "", "", "T3", "T3", "T3")
    assert (grid.generator_names, grid.winding_rows(2, 5, 6)) == (("", "hydro"), (6, 7, 8))


def test_a_json_file_gives_the_net_s_grid_and_imports_nothing(net, tmp_path, monkeypatch):
    (tmp_path / "named_by_the_file.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    pp.create_dcline(net, 1, 4, 30, 2, 0.5, 1.02, 1)
    net.bus["note"] = "THING"
    document = json.loads(pp.to_json(net))
    tables = document["_object"]
    tables["bus"]["_object"] = tables["bus"]["_object"].replace('"THING"', json.dumps(thing))
    tables["controller"] = tables["extra"] = thing
    (tmp_path / "net.json").write_text(json.dumps(document))
    grid, expected = load_grid(tmp_path / "net.json"), load_grid(net)
    assert "named_by_the_file" not in sys.modules
    assert (grid.name, grid.bus_names) == ("net", expected.bus_names)
    for table in "buses", "generators", "branches", "dc_lines":
        np.testing.assert_allclose(*(getattr(g, table).to_matrix() for g in (grid, expected)))


def test_a_json_file_of_an_earlier_release_gives_pandapower_s_flows():
    path = Path(networks.__file__).parent / "power_system_test_case_jsons" / "case14.json"
    assert_same_dc_flows(load_grid(path), pp.from_json(str(path)))


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"version": "1.6.1"}, "not from pandapower 2 or later"),
        ({"line": {"_object": "other.json"}}, "table line is not valid JSON"),
        ({"line": {"_object": "{}"}}, "not a net that pandapower can use"),
    ],
)
def test_a_broken_json_file_is_a_file_error(net, tmp_path, change, problem):
    document = json.loads(pp.to_json(net))
    document["_object"] |= change
    (tmp_path / "net.json").write_text(json.dumps(document))
    with pytest.raises(FileError, match=problem):
        load_grid(tmp_path / "net.json")


def test_a_file_of_to_mpc_gives_pandapower_s_flows(net, tmp_path):
    from pandapower.converter.matpower import to_mpc

    net.line["in_service"] = True
    to_mpc(net, str(tmp_path / "net.mat"), init="flat")
    assert_same_dc_flows(load_grid(tmp_path / "net.mat"), net)


def test_what_is_left_out_is_named(net):
    pp.create_svc(net, 3, 1, -10, 1, 90)
    pp.create_pwl_cost(net, 0, "gen", [[0, 80, 20]])
    pp.create_impedance(net, 1, 2, 0, 0.1, 100, xtf_pu=0.2)
    with pytest.warns(CascadeWarning) as caught:
        load_grid(net)
    for words in "svc is left out", "costs are left out", "differs by direction":
        assert any(words in str(warning.message) for warning in caught)


def test_a_broken_net_is_a_grid_error(net):
    net.line.loc[0, "to_bus"] = 99
    with pytest.raises(GridError, match="the pandapower net"):
        load_grid(net)
    with pytest.raises(GridError, match="the pandapower net"):
        load_grid(pp.create_empty_network())
