"""Tables of the rates of generators, buses and groups."""

from dataclasses import replace

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cascade
from cascade.risk import Elements, read_element_rates
from tests.grids import make_grid

GRID = make_grid([0, 50], [(1, 25, 0, 99), (2, 0, 0, 9), (1, 25, 0, 99)], [(1, 2, 0.1, 0)])
ELEMENTS = Elements(
    replace(GRID, generator_names=("a", "b", "c")),
    include=["generators", "buses"],
    groups={"x": [0], "y": {"buses": [1]}},
)


def read(tmp_path, kind, text):
    (tmp_path / "rates.csv").write_text(text.replace(" | ", "\n"))
    return read_element_rates(tmp_path / "rates.csv", ELEMENTS, kind)


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("generators", "generator,probability | 2,0.3 | 0,0.1 | 1,0", [0.1, 0, 0.3]),
        ("generators", "GEN UID,FOR | c,0.3 | a,0.1 | b,0", [0.1, 0, 0.3]),
        ("generators", "bus,unit,EFORd (%) | 1,2,30 | 2,,0 | 1,1,10", [0.1, 0, 0.3]),
        ("buses", "bus,outages_per_year,duration_h | 2,0.5,8.76 | 1,1,8.76", [1e-3, 5e-4]),
        ("groups", "group,hours_per_year | y,8.76 | x,87.6", [1e-2, 1e-3]),
    ],
)
def test_each_way_to_name_an_element(tmp_path, kind, text, expected):
    assert_allclose(read(tmp_path, kind, text), expected)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("generators", "bus,FOR | 2,0.1 | 1,0.1", "line 3: .* more than one generator at bus 1"),
        ("generators", "generator,bus,FOR | 1,1,0.1", "line 2: generator row 1 is at bus 2"),
        ("generators", "name,FOR | a,0.1 | d,0.1", "line 3: no generator is named 'd'"),
        ("generators", "name,FOR | a,4.5", "line 2: .* put % in the heading"),
        ("generators", "name,FOR | a,0.1 | c,0.1", "lacks generator 1 at bus 2 b"),
        ("buses", "bus,probability | 1,0.1 | 1,0.2", "line 3: bus 1 is listed twice"),
        ("buses", "bus,probability | 7,0.1", "line 2: .*7"),
    ],
)
def test_a_bad_row_is_named(tmp_path, kind, text, message):
    with pytest.raises(cascade.InputError, match=message):
        read(tmp_path, kind, text)


def test_the_units_of_rts_gmlc_are_read_as_published(reference_dir):
    folder = reference_dir / "cases" / "rts_gmlc"
    grid = cascade.load_grid(folder / "RTS_GMLC.m")
    rates = read_element_rates(
        folder / "gen.csv", Elements(grid, include="generators"), "generators"
    )
    published = pd.read_csv(folder / "gen.csv", index_col="GEN UID")["FOR"]
    assert rates.tolist() == published[list(grid.generator_names)].tolist()
