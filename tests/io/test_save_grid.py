from dataclasses import replace

import numpy as np
import pytest

from cascade.errors import FileError, InputError
from cascade.grid import Generators
from cascade.io import load_grid, save_grid
from tests.io.samples import case_dict, content

GRID = load_grid(case_dict())


def round_trip(grid, folder):
    save_grid(grid, folder / "saved.m")
    return load_grid(folder / "saved.m")


@pytest.mark.parametrize("name", ["case14", "case30pwl", "case533mt_hi", "case2383wp"])
def test_standard_cases_round_trip(name, tmp_path):
    grid = load_grid(name)
    assert content(round_trip(grid, tmp_path)) == content(grid)


def test_every_float_round_trips(tmp_path):
    costs = np.frombuffer(np.random.default_rng(3).bytes(8 * 6000)).reshape(-1, 6).copy()
    costs[np.isnan(costs)] = 0
    costs[0] = -0.0, np.inf, -np.inf, 5e-324, 1e22, np.nan
    grid = replace(GRID, costs=costs, base_mva=50 / 3).with_branches(x_pu=[1 / 3, -0.0, 1e-300])
    assert content(round_trip(grid, tmp_path)) == content(grid)


def test_a_grid_without_generators_round_trips(tmp_path):
    grid = replace(GRID, generators=Generators.from_matrix([]))
    assert content(round_trip(grid, tmp_path)) == content(grid)


@pytest.mark.parametrize(
    "text",
    [
        "",
        " it's 100% ",
        "'}; mpc.baseMVA = 1; %",
        "a\nmpc.baseMVA = 1;\r",
        "{",
        "...",
        "\0\ud800Łé",
    ],
    ids=ascii,
)
def test_users_text_stays_text(text, tmp_path):
    grid = replace(GRID, name=text, changes=(text,), bus_names=(text, "plain", text))
    assert content(round_trip(grid, tmp_path)) == content(grid)


@pytest.mark.parametrize(
    ("stem", "function"), [("my grid", "my_grid"), ("2030", "case_2030"), ("end", "case_end")]
)
def test_the_file_is_a_valid_function_that_lists_the_changes(stem, function, tmp_path):
    save_grid(replace(GRID, changes=("Scaled load.",)), tmp_path / f"{stem}.m")
    text = (tmp_path / f"{stem}.m").read_text()
    assert text.startswith(f"function mpc = {function}\n% grid\n% Scaled load.\n")


def test_bad_arguments(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.m"):
        save_grid(GRID, tmp_path / "saved.mat")
    with pytest.raises(InputError, match="grid must be a Grid"):
        save_grid("case9", tmp_path / "saved.m")
    with pytest.raises(FileError, match="cannot write"):
        save_grid(GRID, tmp_path / "missing" / "saved.m")
