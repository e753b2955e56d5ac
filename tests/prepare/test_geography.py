import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import pdist, squareform

import cascade
from cascade import CascadeError, CascadeWarning, GridError, InputError
from cascade.grid.coordinates import Coordinates
from cascade.grid.distances import branch_distance_km
from tests.grids import make_grid, parallel_lines, random_grid
from tests.naive.copula import branch_distance

TWO_LINES = make_grid([0] * 4, [], [(1, 2, 0.1, 0), (3, 4, 0.1, 0)])


def placed(points, **options):
    x, y = np.transpose(points)
    return replace(TWO_LINES, coordinates=Coordinates(x=x, y=y, **options))


def read(tmp_path, text):
    (tmp_path / "places.csv").write_text(text)
    return cascade.with_coordinates(parallel_lines([9]), tmp_path / "places.csv")


def test_a_table_is_matched_by_bus_number(tmp_path):
    places = read(tmp_path, "Bus No.;Lat;Long\n2;50,5;-3\n1;49;7,25\n2;50,5;-3\n").coordinates
    assert (places.x.tolist(), places.y.tolist()) == ([7.25, -3], [49, 50.5])
    assert repr(places) == "Coordinates(2 buses, in degrees)"


def test_coordinates_stay_with_the_grid():
    frame = pd.DataFrame({"bus": [1, 2, 5], "X (km)": [0, 3, 9], "y_km": [0, 4, 9]})
    with pytest.warns(CascadeWarning, match="no bus 5"):
        grid = cascade.with_coordinates(parallel_lines([200]), frame)
    copy = pickle.loads(pickle.dumps(cascade.Simulator(cascade.scale_load(grid, 1.1)).grid))
    assert copy.coordinates.points_km().tolist() == [[0, 0, 0], [3, 4, 0]]
    assert not copy.coordinates.x.flags.writeable


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,lat,lon\n1,5,5\n", "lack 1 bus: 2"),
        ("bus,lat,lon\n1,5,5\n2,,\n", "lack 1 bus: 2"),
        ("bus,lat,lon\n1,5,5\n2,120,40\n", "line 3: lat '120' must be at most 90"),
        ("bus,lat,lon\n1,5,5\n2,5,5\n1,6,5\n", "bus 1 in more than one place"),
        ("bus,x,y\n1,5,5\n2,5,5\n", "does not tell km from metres"),
        ("bus,x_km,y_km\n1,5,5\n2,1e200,5\n", "bus row 1: x_km is 1e.200"),
    ],
)
def test_bad_tables_are_refused(tmp_path, text, message):
    with pytest.raises(CascadeError, match=message):
        read(tmp_path, text)


def test_a_grid_checks_its_coordinates():
    with pytest.raises(GridError, match="3 coordinates for 4 buses"):
        placed(np.zeros((3, 2)))
    with pytest.raises(GridError, match="must be finite"):
        placed(np.full((4, 2), np.nan))
    with pytest.raises(GridError, match="with_coordinates"):
        replace(TWO_LINES, coordinates=np.zeros((4, 2)))


@pytest.mark.parametrize("seed", range(10))
def test_distance_agrees_with_walking_along_the_branches(seed):
    points = np.random.default_rng(seed).uniform(0, 100, (4, 2))
    if seed < 3:
        points[1] = points[0]  # a transformer
    table = branch_distance_km(placed(points), [[0], [1]], [0, 1])
    expected = branch_distance(points[:2], points[2:])
    assert table == pytest.approx(expected * (1 - np.eye(2)), abs=1e-4)


def test_a_degree_at_60_north_is_half_as_wide_also_across_the_date_line():
    grid = placed([(179.5, 60), (179.5, 60), (-179.5, 60), (-179.5, 60)], geographic=True)
    assert branch_distance_km(grid, 0, 1) == pytest.approx(111.195 / 2, rel=1e-4)


def test_distance_needs_coordinates_and_valid_rows():
    with pytest.raises(GridError, match="no coordinates"):
        branch_distance_km(TWO_LINES, 0, 1)
    with pytest.raises(InputError, match="out of range"):
        branch_distance_km(placed(np.zeros((4, 2))), 0, -1)
    with pytest.raises(InputError, match="shapes"):
        branch_distance_km(placed(np.zeros((4, 2))), [0, 1], [0, 1, 1])


def test_an_inferred_layout_follows_the_graph():
    case = cascade.load_grid("case118")
    grid, again, other = (cascade.infer_coordinates(case, size_km=400, seed=s) for s in (1, 1, 2))
    points = grid.coordinates.points_km()
    assert np.ptp(points, axis=0).max() == pytest.approx(400)
    assert np.array_equal(points, again.coordinates.points_km())
    assert not np.array_equal(points, other.coordinates.points_km())
    assert grid.coordinates.inferred
    assert "not real" in grid.changes[-1]
    links = coo_array((np.ones(grid.n_branch), (grid.from_row, grid.to_row)), shape=(118, 118))
    hops = squareform(shortest_path(links.tocsr(), directed=False, unweighted=True))
    assert np.corrcoef(hops, pdist(points))[0, 1] > 0.9


@pytest.mark.parametrize("grid", [random_grid(1), parallel_lines([9]), make_grid([1] * 3, [], [])])
def test_islands_and_tiny_grids_get_distinct_places(grid):
    assert pdist(cascade.infer_coordinates(grid, size_km=10).coordinates.points_km()).min() > 1e-3


def test_a_single_bus_is_at_the_origin():
    assert cascade.infer_coordinates(make_grid([1], [], []), size_km=10).coordinates.x == [0]
