import json
import random
import warnings

import numpy as np
import pytest

import cascade
from cascade import CascadeWarning, FileError, load_grid
from tests.io.raw_samples import KV, LINES, LOADS, THREE_WINDINGS, TRANSFORMER, raw_text
from tests.io.samples import content, mutated

DC_LINES = {
    "two_terminal_dc": ["'A',1,5,30,500", "1,2,20,5,0,1,230,1,1.1", "3,2,20,18,0,1,230,1,1.1"],
    "vsc_dc_line": ["'B',1,2", "2,1,1,100,1,90", "4,2,2,20,0.9,80,0.1"],
}


def table(fields, *rows):
    return {"fields": fields.split(), "data": [list(row) for row in rows]}


def network():
    """The sample network, with fields in an order of their own, and defaults left out."""
    return {
        "caseid": {"fields": ["rev", "sbase", "ic"], "data": [35, 100.0, 0]},
        "bus": table(
            "name ibus baskv ide",
            *((f"BUS {n}", n, kv, {1: 3, 6: 2.0}.get(n)) for n, kv in KV.items()),
        ),
        "load": table("ibus pl ql", *((n, *power) for n, power in LOADS.items())),
        "fixshunt": table("ibus stat bl", (3, 1e-7, 15)),
        "swshunt": table("ibus binit", (4, 8)),
        "generator": table(
            "ibus pg qt qb vs pt pb", (1, 155, 99, -99, 1.02, 300, 0), (6, 40, 99, -99, 1.01, 80, 0)
        ),
        "acline": table(
            "ibus jbus rpu xpu bpu rate1 stat ckt name",
            *((*line, str(k), "a line") for k, line in enumerate(LINES)),
        ),
        "transformer": table(
            "ibus jbus kbus name r1_2 x1_2 windv1 ang1 tab1 "
            "wdg1rate1 wdg2rate1 wdg3rate1 x2_3 x3_1",
            (3, 4, 0, "T1", 0.002, 0.06, 1.05, 4, 7, 120),
            (2, 5, 6, "STAR", 0, 0.1, None, 0, 0, 100, 100, 100, 0.08, 0.14),
        ),
        "impcor": table("itable tap refact imfact", (7, 0.9, 0.8, 0), (7, 1.1, 1.2, 0.4)),
        "twotermdc": table(
            "mdc rdc setvl vschd ipr nbr ebasr tapr ipi nbi ebasi tapi",
            (1, 5, 30, 500, 1, 2, 230, 1.1, 3, 2, 230, 1.1),
        ),
        "vscdc": table(
            "rdc ibus1 type1 dcset1 aloss1 ibus2 type2 mode2 dcset2 acset2 aloss2 bloss2",
            (2, 2, 1, 100, 90, 4, 2, 2, 20, 0.9, 80, 0.1),
        ),
    }


@pytest.fixture
def load(tmp_path):
    def load(text, name="case.rawx"):
        (tmp_path / name).write_text(text)
        return load_grid(tmp_path / name)

    return load


@pytest.mark.parametrize("name", ["case.rawx", "case.json"])
def test_it_gives_the_grid_of_the_raw_file(load, name):
    head, impedance, one, two = TRANSFORMER
    text = raw_text(
        35,
        transformer=[head, impedance, (*one, 7), two, *THREE_WINDINGS],
        impedance_correction=["7,0.9,0.8,0,1.1,1.2,0.4,0,0,0"],
        **DC_LINES,
    )
    grid, expected = load(json.dumps({"network": network()}), name), load(text, "case.raw")
    assert content(grid) == content(expected)
    np.testing.assert_array_equal(grid.dc_lines.to_matrix(), expected.dc_lines.to_matrix())
    for labels in "circuit_ids", "branch_names", "unit_ids", "star_buses":
        assert getattr(grid, labels) == getattr(expected, labels)


@pytest.mark.parametrize(
    ("changed", "problem"),
    [
        ({"caseid": {}}, "no table caseid"),
        ({"caseid": table("rev", [36])}, "version 36"),
        ({"load": table("ibus pl", (3, 1), (9, 1))}, "table load, row 2: bus 9 is not in the bus"),
        ({"load": table("ibus pl", (3, 1, 2))}, "row 1 is no list of up to 2 values"),
        ({"acline": table("ibus jbus", (1, 2))}, r"X \(field xpu\) is missing"),
        ({"bus": []}, "table bus is missing, or is not a JSON object"),
    ],
)
def test_a_broken_file_names_its_table(load, changed, problem):
    with pytest.raises(FileError, match=problem):
        load(json.dumps({"network": network() | changed}))


def test_a_field_under_another_name_is_a_warning(load):
    with pytest.warns(CascadeWarning, match="no field stat, .* is status meant"):
        load(json.dumps({"network": network() | {"load": table("ibus status", (3, 0))}}))


def test_other_json_gets_the_way_to_convert_it(load):
    with pytest.raises(FileError, match="export_matpower"):
        load('{"bus": {"1": {}}, "baseMVA": 100}', "case.json")


def test_a_mutated_file_gives_a_grid_or_an_error_of_ours(load):
    rng, outcomes, source = random.Random(3), set(), json.dumps({"network": network()}).encode()
    pieces = [b"", b"-", b"0", b"2", b"e308", b"e-320", b"null", b"[]", b"{}", b"NaN", b'""']
    for _ in range(300):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CascadeWarning)
            try:
                outcomes.add(type(load(mutated(source, rng, pieces).decode("latin-1"))))
            except cascade.CascadeError as error:
                outcomes.add(type(error))
    assert {cascade.Grid, FileError} <= outcomes <= {cascade.Grid, FileError, cascade.GridError}
