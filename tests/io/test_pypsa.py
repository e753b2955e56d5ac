import copy

import numpy as np
import pandas as pd
import pytest

import cascade
from cascade import CascadeWarning, FileError, GridError, InputError, load_grid
from cascade.cli import main
from tests.io.samples import content

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:numpy.ndarray size changed"
)
HOURS = pd.date_range("2030-01-01", periods=3, freq="h")


@pytest.fixture(scope="module")
def _network():
    n = pypsa.Network(snapshots=HOURS)
    n.add("Bus", list("abcde"), v_nom=[380, 380, 380, 110, 110], x=range(5, 10), y=50)
    n.add(
        "Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "c"], x=[30, 40], r=3, b=1e-4, s_nom=500
    )
    n.add("Line", "ac", bus0="a", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=90)
    n.add("Line", "de", bus0="d", bus1="e", x=9, s_nom=100, s_max_pu=0.7)
    n.add("Line", "off", bus0="a", bus1="b", x=1, active=False)
    n.add(
        "Transformer", ["bd", "ce"], bus0=["b", "c"], bus1=["d", "e"], x=0.1, r=0.01, s_nom=200,
        tap_ratio=[1.05, 0.97], tap_side=[0, 1], phase_shift=[3, -1],
    )  # fmt: skip
    n.add("Transformer", "typed", bus0="c", bus1="d", type="160 MVA 380/110 kV", tap_position=2)
    n.add("Generator", "wind", bus="c", p_nom=100, p_max_pu=[0.9, 0.5, 0.2], p_set=[80, 45, 20])
    n.add("Generator", "gas", bus="a", p_nom=400, control="Slack", marginal_cost=50)
    n.add("StorageUnit", "pump", bus="b", p_nom=30, p_set=-10)
    n.add("Load", "town", bus="d", p_set=[60, 120, 90], q_set=10)
    n.add("Load", "works", bus="e", p_set=70)
    n.add("Link", "hvdc", bus0="a", bus1="e", p_nom=50, p_set=[10, 40, 30], efficiency=0.95)
    return n


@pytest.fixture
def network(_network):
    return copy.deepcopy(_network)


def results(n, name, snapshot):
    flows = pd.concat([n.lines_t[name], n.transformers_t[name]], axis=1)
    return flows.loc[snapshot].fillna(0)


def assert_same_linear_flows(grid, n, snapshot=HOURS[1]):
    n.lpf()
    expected = results(n, "p0", snapshot)[list(grid.branch_names)]
    np.testing.assert_allclose(cascade.dc_flow(grid).flow_mw, expected, atol=1e-8)


def test_set_points_and_results_give_pypsa_s_linear_flow(network):
    grids = [load_grid(network, snapshot=hour) for hour in (0, 2)]
    assert (network.lines.x_pu == 0).all()
    assert_same_linear_flows(grids[0], network, HOURS[0])
    assert_same_linear_flows(grids[1], network, HOURS[2])
    solved = load_grid(network)
    assert_same_linear_flows(solved, network)
    assert cascade.balance(solved) is solved
    assert solved.generators.output_mw == pytest.approx([45, 190 + 10 + 2 - 45, -10])


def test_a_snapshot_without_results_is_at_its_set_points(network):
    network.lpf(HOURS[0])
    assert load_grid(network).generators.output_mw.tolist() == [45, 0, -10]


def test_the_ac_flow_is_pypsa_s(network):
    network.remove("Transformer", "typed")  # its iron losses are not read
    network.remove("Line", "off")
    network.add("ShuntImpedance", "bank", bus="e", b=1e-3, g=1e-4)
    voltage_pu = cascade.ac_flow(load_grid(network)).voltage_pu
    network.pf(HOURS[1], x_tol=1e-10)
    magnitude, angle = (network.buses_t[name].loc[HOURS[1]] for name in ("v_mag_pu", "v_ang"))
    np.testing.assert_allclose(voltage_pu, magnitude * np.exp(1j * angle), atol=1e-7)


def test_the_default_is_the_peak_with_names_limits_and_positions(network):
    grid = load_grid(network)
    assert grid.total_load_mw == 190
    assert "snapshot 2030-01-01 01:00:00, which has the highest load of 3" in grid.changes[0]
    assert (grid.bus_names, grid.generator_names) == (tuple("abcde"), ("wind", "gas", "pump"))
    assert grid.generators.max_mw.tolist() == [50, 400, 30]
    assert (grid.branches.rate_a_mw[3], grid.limit_mw[3], grid.limit_mw[-1]) == (70, 100, 160)
    assert (grid.coordinates.x.tolist(), grid.coordinates.geographic) == ([5, 6, 7, 8, 9], True)
    assert grid.costs[:, 5].tolist() == [0, 50, 0]


def test_a_snapshot_is_named_by_label_or_place(network):
    for snapshot in 2, "2", "2030-01-01 02:00", HOURS[2]:
        assert load_grid(network, snapshot=snapshot).total_load_mw == 160
    for snapshot in 3, -1, "2030-01-01", "noon":
        with pytest.raises(InputError, match="one of the network's 3 snapshots"):
            load_grid(network, snapshot=snapshot)
    with pytest.raises(InputError, match="only a PyPSA network"):
        load_grid("case9", snapshot=0)


def test_files_give_the_network_s_grid(network, tmp_path, capsys):
    network.export_to_netcdf(tmp_path / "grid.nc")
    network.export_to_csv_folder(tmp_path / "grid")
    expected = content(load_grid(network))
    assert content(load_grid(tmp_path / "grid.nc")) == expected
    assert content(load_grid(tmp_path / "grid")) == expected
    assert main(["info", str(tmp_path / "grid"), "--snapshot", "2"]) == 0
    assert "snapshot 2030-01-01 02:00:00" in capsys.readouterr().out
    (tmp_path / "broken.nc").write_text("no netCDF")
    with pytest.raises(FileError, match="PyPSA cannot read"):
        load_grid(tmp_path / "broken.nc")


def test_a_dc_network_becomes_dc_lines_and_other_carriers_loads_and_generators(network):
    # PyPSA 1.1 fails on a network where only some islands have transformers.
    network.remove("Transformer", network.transformers.index)
    network.add("Line", ["bd", "ce"], bus0=["b", "c"], bus1=["d", "e"], x=70)
    network.add("Bus", ["p", "q", "r"], carrier="DC", v_nom=400)
    network.add("Line", ["pq", "qr"], bus0=["p", "q"], bus1=["q", "r"], r=2)
    ends = {"bus0": ["a", "q", "r"], "bus1": ["p", "c", "d"]}
    network.add("Link", ["in", "out", "far"], **ends, p_nom=[50, 90, 50], p_set=[50, 30, 19])
    network.links.loc["in", "efficiency"] = 0.98
    network.add("Bus", "tank", carrier="H2")
    network.add("Link", "electrolysis", bus0="b", bus1="tank", p_nom=20, p_set=12, efficiency=0.7)
    network.add("Link", "cell", bus0="tank", bus1="e", p_nom=20, p_set=8, efficiency=0.5)
    grid = load_grid(network)
    assert (grid.n_bus, grid.total_load_mw, grid.generator_names[-1]) == (5, 202, "cell")
    assert (grid.generators.output_mw[-1], grid.generators.max_mw[-1]) == (4, 10)
    assert cascade.balance(grid).dc_lines.in_service.all()
    assert_same_linear_flows(grid, network)


def test_an_optimised_network_has_its_capacities_and_no_load_shedding(network):
    network.add("Generator", "shed", bus="d", carrier="load", p_nom=1e9)
    network.add("Generator", ["built", "unbuilt"], bus="a", p_nom_extendable=True)
    network.lines.loc[["ab", "ac"], "s_nom_extendable"] = True
    with pytest.warns(CascadeWarning, match="not been optimised, .* 2 extendable generators"):
        load_grid(network)
    network.generators["p_nom_opt"] = [100, 400, 1e9, 75, 0]
    network.lines["s_nom_opt"] = [0, 500, 640, 100, 0]
    grid = load_grid(network)
    assert grid.generators.in_service.tolist() == [True, True, False, True, False, True]
    assert (grid.generators.max_mw[3], grid.limit_mw[2]) == (75, 640)
    assert grid.branches.in_service[:4].tolist() == [False, True, True, True]


def test_only_what_is_built_in_the_snapshot_s_period_runs(network):
    network.set_investment_periods([2030, 2040])
    network.lines.loc["ab", "build_year"] = 2035
    running = [load_grid(network, snapshot=place).branches.in_service[0] for place in (0, 3)]
    assert running == [False, True]


def test_faults_are_named(network):
    network.buses.loc["c", ["x", "y"]] = 0
    with pytest.warns(CascadeWarning, match="because bus c has none"):
        assert load_grid(network).coordinates is None
    network.loads.loc["town", "bus"] = "nowhere"
    with pytest.raises(GridError, match="Load town: bus is not a bus"):
        load_grid(network)
    with pytest.raises(GridError, match="the PyPSA network"):
        load_grid(pypsa.Network())
