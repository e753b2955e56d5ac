import math
import random
import warnings
from pathlib import Path

import numpy as np
import pytest

from cascade.errors import CascadeError, CascadeWarning, FileError, GridError
from cascade.io import load_grid
from cascade.io.fields import Unreadable
from cascade.io.mfile import scanner
from cascade.io.mfile.interpreter import run_case_file
from tests.io.samples import CASE, NEXT_LINE, case_dict, content, mutated

CLEAN = content(load_grid(case_dict()))
CONVERSIONS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[~, ~, BR_R, BR_X] = idx_brch;
ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
if ohms > 1, mpc.bus(:, QD) = mpc.bus(:, PD) * tan(acos(0.8)); end
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        path = tmp_path / "three.m"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_grid(path)

    return load


def value_of_x(source):
    return run_case_file(source, Path("script.m"))["x"]


SPELLINGS = {
    "plain": CASE,
    "commas": CASE.replace("\n\t", "\n").replace("\t", ", "),
    "trailing commas": CASE.replace("0.9;", "0.9,"),
    "no semicolons": CASE.replace(";", ""),
    "rows on one line": CASE.replace(";\n\t", "; "),
    "comments": CASE.replace(";\n", "; % it's ] 100% [\n# 1 2 3\n"),
    "block comments": CASE.replace("= [\n", "= [\n%{\n9 9;\n  %{\n%}\n];\n%}\n"),
    "continuations": CASE.replace("\t230", " ... then 'more]\n 230"),
    "tight continuation": CASE.replace("\t230", "...\n 230"),
    "blank lines": CASE.replace("\n", "\n \n\n"),
    "extra columns": CASE.replace("0.9;", "0.9 7 8 9 10;"),
    "number forms": CASE.replace("40.5", "+4.05D1").replace("0.01", ".01").replace("60\t", "60.\t"),
    "arithmetic": CASE.replace("40.5", "81/2").replace("\t60\t", "\t61 - 1\t"),
    "no-break spaces": CASE.replace("\t", "\xa0"),
    "script": "clear all; clc\n" + CASE.partition("\n")[2] + "disp('done')",
    "another name": CASE.replace("mpc", "net"),
    "bracketed output": CASE.replace("mpc = three", "[mpc] = three()\nmpc = struct();") + "end",
    "return": CASE + "return;\nmpc.baseMVA = 1;",
    "subfunction": CASE + "function mpc = other\nmpc.baseMVA = 1;",
    "no version": CASE.replace("mpc.version = '2';", ""),
    "unused fields": CASE + "mpc.if.map = f(1);\nmpc.fn = @(x) x';\nmpc.areas = [1 2; 3];",
    "dormant code": CASE + "if 0\nfor k = 1:3\nmpc.bus(end) = f(k);\nend\nend",
    "idle DC line": CASE + "mpc.dcline = [1 2 0 10 10];\nmpc.gencost = [];",
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize("bulk", [0, 50, 2**16])
def test_spellings_give_the_same_grid_on_the_fast_and_slow_path(load, monkeypatch, text, bulk):
    monkeypatch.setattr(scanner, "_BULK_CHARACTERS", bulk)
    assert content(load(text)) == CLEAN


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings(load, encoding, newline):
    text = f"% Réseau\n{CASE}mpc.bus_name = {{\n'Côte';\n'O''Hare 5%';\n\"a;b\"\n}};"
    grid = load(text.replace("\n", newline).encode(encoding))
    assert grid.bus_names == ("Côte", "O'Hare 5%", "a;b")
    assert grid.total_load_mw == 100.5


def test_unit_conversions_after_the_tables(load):
    grid = load(CASE + CONVERSIONS)
    np.testing.assert_allclose(grid.branches.x_pu, np.array([0.1, 0.2, 0.3]) / 529)
    np.testing.assert_allclose(grid.buses.load_mw, [0, 0.06, 0.0405])
    np.testing.assert_allclose(grid.buses.load_mvar, 0.75 * grid.buses.load_mw)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("x = 50/3", [[50 / 3]]),
        ("x = 1 + 2 * 3 - 8 / 4 / 2", [[6]]),
        ("x = [-2^2, 2^-1, 2^3^2, -(-1), 1/0]", [[-4, 0.5, 64, 1, math.inf]]),
        ("x = [1 -2]", [[1, -2]]),
        ("x = [1 - 2, 1-2, 1- 2]", [[-1, -1, -1]]),
        ("x = [1 (2) sqrt( 4 +5)]", [[1, 2, 3]]),
        ("x = 6./[2 3].^2", [[1.5, 6 / 9]]),
        ("a = [1 2]; x = [a' a']", [[1, 1], [2, 2]]),
        ("x = [1:3; 6:-2:1]", [[1, 2, 3], [6, 4, 2]]),
        ("a = [1 2 3; 4 5 6]; x = a(end, 2:end)", [[5, 6]]),
        ("a = [1 2 3]; x = a(end - 1)", [[2]]),
        ("x = [1 2; 3 4]; x(x(:, 1) > 2 & true, :) = 0", [[1, 2], [0, 0]]),
        ("x = [1 Inf; 3 4]; k = find(~isinf(x(:, 2))); x(k, 1) = x(k, 2)", [[1, np.inf], [4, 4]]),
        ("x = [1; 2]; x(:, 1) = [3 4]", [[3], [4]]),
        ("x = [1 2]; a = x; a(1) = 9", [[1, 2]]),
        ("s.t = 1; c = s; c.t(1) = 9; x = s.t", [[1]]),
        ("define_constants; x = [ANGMIN PF APF MU_PMAX NCOST]", [[12, 14, 21, 22, 4]]),
        ("if 0, x = 1; elseif 1, x = 2; else x = 3; end", [[2]]),
        ("if [1 0]\nif 1, x = 1; else, x = 2; end\nelse x = 3; end", [[3]]),
    ],
)
def test_statements_mean_what_they_do_in_matlab(source, expected):
    assert value_of_x(source).tolist() == expected


@pytest.mark.parametrize(
    "expression",
    [
        "[1 2] * [3; 4]",
        "1 / [1 2]",
        "[1 2] + [1; 2]",
        "sqrt(-1)",
        "2i",
        "[1,,2]",
        "'a' + 1",
        "0:.1:1",
    ],
)
def test_what_matlab_would_read_otherwise_is_never_guessed(expression):
    assert isinstance(value_of_x(f"x = {expression}"), Unreadable)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, 3) = rand(3, 1);",
        "mpc.bus(:, 3) *= 2;",
        "mpc.bus(4, 3) = 1;",
        "mpc.bus(0, 3) = 1;",
        "mpc.branch(2, :) = [];",
        "mpc.('bus') = 1;",
        "mpc(1).baseMVA = 1;",
        "[mpc.bus, n] = deal(1, 2);",
        "k = input('scale');\nmpc.bus(:, 3) = k;\nmpc.bus(:, 4) = 0;",
        "x = evalc('mpc.baseMVA = 1');",
        "for k = 1:3\nmpc.bus(k, 3) = 0;\nend",
        "while true\nend",
        "if exist('scale')\nend",
        "if 1\nmpc.baseMVA = 1;",
        "if 0\nmpc.baseMVA = 1;",
        "load other.mat",
        "clear mpc",
        "%{\nmpc.baseMVA = 1;",
        "mpc.baseMVA = 1:1e15;",
        "mpc.baseMVA = " + "(" * 2000 + "1" + ")" * 2000,
        "a = 1:2000; " + "a = [a; a]; " * 60,
        "a = 'text'; " + "a = [a a]; " * 60,
        "a = 0 * (1:1e6) + 1; b = mpc.bus(a, a);",
    ],
    ids=lambda statement: statement[:30],
)
def test_any_other_change_to_the_data_is_refused_with_its_line(load, statement):
    with pytest.raises(FileError, match=rf"three\.m: line {NEXT_LINE}: "):
        load(CASE + statement)


@pytest.mark.parametrize(
    ("old", "new", "error", "problem"),
    [
        ("60\t10", "60", FileError, "line 6: this row has 12 values, but others have 13"),
        ("1\t3\t0\t0", "1\t3\t0\t0\t0", FileError, "line 5: this row has 14 values"),
        ("40.5", "4O.5", FileError, "line 7: 'O' is not expected"),
        ("40.5", "'x'", FileError, "line 7: this row holds something other than numbers"),
        ("'2'", "'2", FileError, "line 2: a quotation is never closed"),
        ("30;\n];", "30;\n)", FileError, r"line 16: this \) matches no open bracket"),
        ("40.5", "NaN", GridError, "bus row 2: load_mw is nan"),
        ("2\t3\t0.03", "2\t9\t0.03", GridError, "branch row 2: to_bus 9 is not in the bus table"),
        (
            "\t3\t1\t40.5",
            "\t2\t1\t40.5",
            GridError,
            "bus row 1, 2: number 2 is used more than once",
        ),
    ],
)
def test_a_fault_is_reported_with_its_file_and_place(load, old, new, error, problem):
    with pytest.raises(error, match=rf"three\.m: {problem}"):
        load(CASE.replace(old, new))


def test_a_line_number_survives_the_fast_path():
    rows = "1 2 3;\n" * 30_000
    assert value_of_x(f"x = [\n{rows}1 2;\n{rows}];").reason.startswith("line 30002:")


def test_a_file_cut_short_anywhere_is_an_error(load):
    for length in range(CASE.rindex("]") + 1):
        with pytest.raises(CascadeError, match=r"three\.m"):
            load(CASE[:length])


def test_version_1_does_not_mistake_solved_flows_for_angle_limits(load):
    text = CASE.replace("mpc = three", "[baseMVA, bus, gen, branch, areas, gencost] = three")
    text = text.replace("mpc.version = '2';", "gencost = [2 0 0 2 5 0];").replace("mpc.", "")
    grid = load(text.replace("360;", "360 1 2;").replace("30;", "30 1 2;"))
    assert grid.branches.max_angle_deg.tolist() == [360, 360, 360]
    assert grid.costs.tolist() == [[2, 0, 0, 2, 5, 0]]
    assert grid.total_load_mw == 100.5


def test_odd_but_valid_data_is_kept_as_it_is(load):
    grid = load("""
        mpc.baseMVA = 100;
        mpc.bus = [9000000000 3 0; 7 1 -5; 12 4 30];
        mpc.gen = [7 1 0 0 0 1 100 0];
        mpc.branch = [7 12 0 0 0 0 0 0 0 0 1
                      7 9e9 0 -0.1 0 0 0 0 0.98 5 0
                      7 9e9 0 -0.1 0 0 0 0 0 0 1];
        mpc.gencost = [2 0 0 4 1 2 3 4];
    """)
    assert grid.to_row.tolist() == [2, 0, 0]
    assert grid.branches.x_pu.tolist() == [0, -0.1, -0.1]
    assert grid.active_branches.tolist() == [False, False, True]
    assert not grid.active_generators.any()
    assert grid.total_load_mw == -5
    assert grid.costs.shape == (1, 8)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("mpc.dcline = [1 77 1 10 10];", "DC lines are left out: .*to_bus 77"),
        ("mpc.dcline = links();", "DC lines are left out"),
        ("mpc.gencost = [2 0 0 1 5; 2 0];", f"gencost is left out: line {NEXT_LINE}"),
        ("mpc.bus_name = {'a', 'b'};", "bus_name is left out"),
    ],
)
def test_a_table_that_is_left_out_warns(load, statement, message):
    with pytest.warns(CascadeWarning, match=message):
        assert content(load(CASE + statement)) == CLEAN


def test_a_mutated_file_gives_a_grid_or_an_error_of_ours(load):
    rng = random.Random(1)
    pieces = [bytes([c]) for c in b"[](){}'\";,:=.%\n -*/^~0e"] + [
        b"...",
        b"end",
        b"if ",
        b"mpc",
        b"",
    ]
    source = (CASE + CONVERSIONS + "mpc.bus_name = {'a'; 'b'; ['c' char(9)]};").encode()
    outcomes = set()
    for _ in range(1500):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CascadeWarning)
            try:
                outcomes.add(type(load(mutated(source, rng, pieces))).__name__)
            except CascadeError as error:
                outcomes.add(type(error).__name__)
    assert outcomes == {"Grid", "FileError", "GridError"}
