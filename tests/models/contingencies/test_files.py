"""Lists from MATPOWER change tables and PSS/E .con files."""

from dataclasses import replace

import numpy as np
import pytest

import cascade
from cascade import CascadeWarning, ContingencyList, FileError, InputError, read_contingencies
from cascade.io.mfile.changes import CODES, read_change_table
from tests.models.contingencies.test_lists import members

HEAD = "function t = mine\ndefine_constants;\nt = [\n"
GOOD = "CONTINGENCY good\nOPEN LINE FROM BUS 1 TO BUS 2\nEND\n"


@pytest.fixture(scope="module")
def grid():
    return cascade.load_grid("case24_ieee_rts")


@pytest.fixture
def read(grid, tmp_path):
    def read(name, text, on=grid, **options):
        (tmp_path / name).write_text(text)
        return read_contingencies(tmp_path / name, on, **options)

    return read


@pytest.mark.parametrize("name", ["list.CON", "list.txt"])
def test_a_con_file_agrees_with_the_same_outages_as_rows(grid, read, name):
    text = """/PSS(R)E 35
        COM it's a comment
        contingency 'O'Neil / South' / why
          open line from bus 21 to bus   15 ckt '2 ' / the second circuit
          Trip Branch From Bus 18 To 21
        end
        CONTINGENCY A/B
          DISCONNECT BRANCH FROM BUS 15 TO BUS 21 CIRCUIT 1
          REMOVE MACHINE 2 FROM BUS 7
          REMOVE UNIT '1' FROM BUS 1
        END / of A/B
        CONTINGENCY A/B
          DISCONNECT BUS 4
        END
        END
    """
    rows = {
        "O'Neil / South": [25, 31],
        "A/B": {"branches": [24], "generators": [9, 0]},
        "A/B (line 12)": [3, 7],
    }
    found = read(name, text)
    assert list(members(found).items()) == list(members(ContingencyList(grid, rows)).items())
    assert not found.skipped


def test_circuit_ids_and_three_windings(grid, read):
    ids = ["1"] * grid.n_branch
    ids[24:26] = "B", "A"
    named = replace(grid, circuit_ids=ids, star_buses=(5, 14, 17))
    text = "CONTINGENCY x\nOPEN LINE FROM BUS 15 TO BUS 21 CKT a\n"
    text += "OPEN BRANCH FROM BUS 22 TO BUS 16 TO BUS 18\nEND\nEND\n"
    assert members(read("a.con", text, named)) == {"x": [25, 27, 29, 30]}
    with pytest.raises(InputError, match=r"line 2: .* more than one .*row 24.*row 25"):
        read("a.con", text.replace("CKT a", ""), replace(named, circuit_ids=["1"] * grid.n_branch))


@pytest.mark.parametrize(
    "statement",
    [
        "SET BUS 3 LOAD TO 10 MW",
        "REMOVE LOAD 1 FROM BUS 3",
        "CLOSE LINE FROM BUS 1 TO BUS 3",
        "OPEN LINE FROM BUS 1 TO BUS 3 CKT 1 AND MORE",
        "OPEN LINE FROM BUS 'ABEL 138' TO BUS 'ADLER 138'",
        "REMOVE MACHINE 1 FROM BUS 1 DISPATCH\nBUS 2 100\nEND",
    ],
)
def test_a_contingency_never_runs_in_part(read, statement):
    text = f"CONTINGENCY odd\nDISCONNECT BUS 4\n{statement}\nDISCONNECT BUS 5\nEND\n{GOOD}END\n"
    with pytest.warns(CascadeWarning, match="skipped 1 of 2 contingencies: 'odd', line 3"):
        found = read("a.con", text)
    assert members(found) == {"good": [0]}
    assert statement.split("\n")[0] in found.skipped["odd"]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (f"SINGLE BRANCH IN SUBSYSTEM 'A'\n{GOOD}END", "line 1: cannot apply"),
        (f"SKIP\n1 TO 2\nEND\n{GOOD}END", "line 1: cannot apply 'SKIP'"),
        (f"{GOOD}DISCONNECT BUS 4\nEND", "line 4: cannot apply"),
        (f"CONTINGENCY x\nDISCONNECT BUS 4\n{GOOD}END", "line 1: it has no END"),
        (f"{GOOD}CONTINGENCY x\nDISCONNECT BUS 1", "line 4: it has no END; is the file cut"),
        (f"{GOOD}CONTINGENCY x\nEND\nEND", "line 4: it takes nothing out"),
    ],
)
def test_what_is_no_whole_contingency_is_listed(read, text, reason):
    with pytest.warns(CascadeWarning, match="skipped 1 of 2"):
        found = read("a.con", text)
    assert members(found) == {"good": [0]}
    assert reason in next(iter(found.skipped.values()))


def test_a_missing_or_early_last_end_is_a_warning(read):
    with pytest.warns(CascadeWarning, match="cut short"):
        assert len(read("a.con", GOOD)) == 1
    with pytest.warns(CascadeWarning, match="line 4 ends the list"):
        assert len(read("a.con", f"{GOOD}END\n" * 2)) == 2
    with pytest.raises(InputError, match="no contingency that can be run"):
        read("a.con", "")


@pytest.mark.parametrize(
    ("statement", "problem"),
    [
        ("OPEN LINE FROM BUS 15 TO BUS 21 CKT 3", "it has circuit 1 .*circuit 2"),
        ("REMOVE UNIT 9 FROM BUS 1", "no generator at bus 1 with unit ID 9"),
        ("DISCONNECT BUS 99", "no bus numbered 99"),
    ],
)
def test_an_unknown_element_of_a_con_file_is_named(read, statement, problem):
    with pytest.raises(InputError, match=f"a.con: line 5: .*{problem}"):
        read("a.con", f"{GOOD}CONTINGENCY x\n{statement}\nEND\nEND")


def test_rows_with_one_label_act_together(grid, read):
    text = f"""{HEAD}7 0 CT_TBRCH 1 BR_STATUS CT_REP 0;
        2, 0.1, CT_TBUS, 4, BUS_TYPE, CT_REP, NONE  % a bus
        7 0 CT_TGEN 33 GEN_STATUS CT_REL 0;
        % The next two cannot run.
        3 0 3 2 11 1 0;
        3 0 CT_TBRCH 2 RATE_A CT_REP 0;
        4 0 CT_TBRCH 0 BR_STATUS CT_REP 0];"""
    with pytest.warns(CascadeWarning, match="skipped 2 of 4 .*'3', line 9: .*'4', line 10: "):
        found = read("a.m", text)
    assert list(members(found).items()) == [("7", [0, grid.n_branch + 32]), ("2", [3, 7])]


def test_a_bad_change_table_is_named(read):
    row = "1 0 CT_TBRCH 39 BR_STATUS CT_REP 0"
    with pytest.raises(InputError, match=r"line 4: .* no branch row 39"):
        read("a.m", f"{HEAD}{row}];")
    with pytest.raises(InputError, match=r"row 1 of the table: .* no branch row 40"):
        read("a.m", f"{HEAD}{row}];\nt(1, CT_ROW) = 40;")
    with pytest.raises(FileError, match="line 4: CT_LINE is not"):
        read("a.m", f"{HEAD}{row.replace('TBRCH', 'LINE')}];")
    with pytest.raises(FileError, match="holds no change table"):
        read("a.m", f"{HEAD}1 2 3];")


def test_matpowers_own_tables_load_by_name():
    found = read_contingencies("contab_ACTIVSg500", grid := cascade.load_grid("case_ACTIVSg500"))
    assert len(found) == 681
    assert members(found)["681"] == [grid.n_branch + 89]
    table = read_change_table("contab_ACTIVSg200")
    assert np.array_equal(table.row, np.arange(1, 246))
    assert set(table.table) == {CODES["CT_TBRCH"]}


def test_a_guessed_code_page_is_a_warning(grid, tmp_path):
    (path := tmp_path / "a.con").write_text(f"{GOOD}END".replace("good", "Łódź"), "cp1250")
    with pytest.warns(CascadeWarning, match="Windows-1252"):
        read_contingencies(path, grid)
    assert read_contingencies(path, grid, encoding="cp1250").names == ("Łódź",)
