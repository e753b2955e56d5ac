import importlib.util
import random
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import cascade
from cascade import CascadeWarning, FileError, load_grid
from cascade.cli import main
from tests.io.raw_samples import THREE_WINDINGS, TRANSFORMER, matpower_case, raw_text
from tests.io.samples import content, mutated

VERSIONS = range(29, 36)


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "case.RAW").write_bytes(text.encode(encoding))
        return load_grid(tmp_path / "case.RAW")

    return load


def packaged(package, path):
    spec = importlib.util.find_spec(package) or pytest.skip(f"{package} is not installed")
    return Path(spec.origin).parent / path


@pytest.mark.parametrize("version", VERSIONS)
def test_each_version_gives_the_matpower_tables(load, version):
    grid, expected = load(raw_text(version)), load_grid(matpower_case())
    for table in "buses", "generators", "branches":
        ours, theirs = (getattr(g, table).to_matrix() for g in (grid, expected))
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)
    assert grid.bus_names[-2:] == ("BUS 6", "STAR")
    assert grid.circuit_ids == ("0", "1", "2", "3", "4", "1", "1", "1", "1")
    assert grid.branch_names[4:7] == ("a line" if version >= 34 else "", "T1", "STAR")
    assert (grid.unit_ids, grid.winding_rows(6, 2, 5, "1")) == (("1", "1"), (6, 7, 8))


@pytest.mark.parametrize("version", [29, 30])
def test_an_old_file_states_its_version_in_a_comment_or_not_at_all(load, version):
    rest = raw_text(version).partition("\n")[2].removesuffix("Q\n")
    expected = content(load(raw_text(33)))
    assert content(load(f"0, 100.0 / PSS(tm)E-{version}.3 RAW\n{rest}")) == expected
    with pytest.warns(CascadeWarning, match="states no version"):
        assert content(load(f"0, 100.0\n{rest}")) == expected


def test_only_a_whole_case_may_be_marked_as_changes(load):
    def marked(**sections):
        return load(raw_text(**sections).replace("0, 100.0", "1, 100.0"))

    assert content(marked()) == content(load(raw_text()))
    for sections in {"bus": ["3,'A',230,1"]}, {"generator": []}, {"branch": [], "transformer": []}:
        with pytest.raises(FileError, match="changes to another case"):
            marked(**sections)


def test_a_unit_at_a_load_bus_runs_only_on_request(load, tmp_path, capsys):
    with pytest.warns(CascadeWarning, match=r"1 generator \(row 1\) with 40 MW .*load_bus_units"):
        grid = load(raw_text().replace("13.8,2", "13.8,1"))
    assert grid.generators.in_service.tolist() == [True, False]
    assert "40 MW" in grid.changes[0]
    assert load_grid(tmp_path / "case.RAW", load_bus_units=True).generators.in_service.all()
    assert main(["info", str(tmp_path / "case.RAW"), "--load-bus-units"]) == 0
    assert "out of service, because" not in capsys.readouterr().out


def test_a_pump_keeps_drawing_below_its_minimum_of_zero(load):
    with pytest.warns(CascadeWarning, match="40 MW of pumping"):
        grid = load(raw_text().replace("6,'1',40,", "6,'1',-40,").replace(",155,", ",235,"))
    assert cascade.balance(grid).generators.output_mw == pytest.approx([235, -40])


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("name", ["KINGS' MILL ", "KINGS'      ", "'T ZANDT", "A' B' C", "KINGS'"])
def test_an_apostrophe_in_a_name_moves_no_field(load, name, separator):
    if separator == " " and name.endswith("  "):
        name = name.strip()  # between blanks, that is a name and then an open quotation
    text = raw_text(34).replace(",", separator)
    grid = load(re.sub("BUS 1|a line|T1", name, text))
    assert {grid.bus_names[0], *grid.branch_names[:6]} == {name.strip()}
    np.testing.assert_array_equal(grid.branches.to_matrix(), load(text).branches.to_matrix())


@pytest.mark.parametrize("name", ["wscc9/wscc9", "ieee14/ieee14", "npcc/npcc"])
def test_a_case_that_psse_solved_solves_to_the_same_voltages(name):
    grid = load_grid(packaged("andes", f"cases/{name}.raw"))
    # A generator at its reactive limit has left its set point.
    held = grid.with_generators(voltage_pu=grid.buses.voltage_pu[grid.generator_bus_row])
    solved = cascade.ac_flow(held)
    np.testing.assert_allclose(abs(solved.voltage_pu), grid.buses.voltage_pu, atol=1e-4)
    np.testing.assert_allclose(
        np.angle(solved.voltage_pu, deg=True), grid.buses.angle_deg, atol=0.02
    )


def test_three_windings_in_a_file_from_elsewhere():
    grid = load_grid(packaged("andes", "cases/wscc9/wscc9_3wxfr.raw"))
    assert grid.bus_names[-1] == "3WINDXFR"
    assert grid.branches.from_bus[-3:].tolist() == [4, 5, 6]
    assert grid.branches.to_bus[-3:].tolist() == [10, 10, 10]
    np.testing.assert_allclose(grid.branches.x_pu[-3:], [0.1, 0, 0.2], atol=1e-15)


def test_a_file_that_matpower_wrote():
    grid = load_grid(packaged("matpower", "lib/t/t_case9_save2psse.raw"))
    assert grid.dc_lines.to_mw == pytest.approx([4, 3])
    assert (grid.n_bus, grid.branches.tap.max()) == (9, 1)


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace(",", " "),
        lambda text: text.replace(",", " ,\t"),
        lambda text: text.replace("'", '"'),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("DATA\n", "DATA\n\n@! I, 'NAME\n"),
        lambda text: text.replace("0.08,", "8.0D-2,").replace("\n1,3,", "\n1,-3,"),
        lambda text: text.replace("'1',1,1,1,90", ",,,,90"),
        lambda text: text.replace("1,8\n", "1,8 / it's a comment, 'too\n"),
        lambda text: text.replace("0 / END OF SYSTEM SWITCHING DEVICE DATA\n", "").replace(
            "END OF BRANCH DATA", "End of branch data, begin transformer data"
        ),
        lambda text: re.sub("(GENERAL|RATING|0 / SYSTEM).*\n", "", text),
        lambda text: text.partition("0 / END OF GNE")[0],
        lambda text: text.partition("0 / END OF SWITCHED")[0] + "Q",
    ],
)
def test_spellings_of_one_file(load, respell):
    text = raw_text(34)
    assert respell(text) != text
    assert content(load(respell(text))) == content(load(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_keep_their_punctuation(load, encoding):
    text = raw_text().replace("BUS 1", "O'Brién, 1/2 ")
    assert load(text, encoding).bus_names[0] == "O'Brién, 1/2"


@pytest.mark.parametrize(
    ("codes", "impedance", "one", "two"),
    [
        ("1,1", "0.003,0.04,50", (1.1, 0), "0.95,0"),
        ("2,1", "0.003,0.04", (253, 0), "109.25"),
        ("3,1", "0.003,0.04", (1.15, 220), "1,109.25"),
        ("1,2", "0.006,0.08,200", (1.1, 0), "0.95"),
        ("1,3", f"1.2e6,{np.hypot(0.006, 0.08)},200", (1.1, 0), "0.95"),
    ],
)
def test_one_transformer_in_each_unit(load, codes, impedance, one, two):
    lines = [f"3,4,0,'1',{codes}", impedance, (*one, 0, 120), two]
    branches = load(raw_text(transformer=lines)).branches
    found = branches.r_pu[-1], branches.x_pu[-1], branches.tap[-1]
    assert found == pytest.approx((0.003 * 0.95**2, 0.04 * 0.95**2, 1.1 / 0.95))


@pytest.mark.parametrize("magnetising", ["1,0.003,-0.004", "2,300000,0.01"])
def test_magnetising_is_a_shunt_at_the_first_bus(load, magnetising):
    lines = [f"2,4,0,'1',1,1,{magnetising}", "0,0.1,50", "1", "1"]
    buses = load(raw_text(transformer=lines)).buses
    assert (buses.shunt_mw[1], buses.shunt_mvar[1]) == pytest.approx((0.3, -0.4))


@pytest.mark.parametrize(
    ("status", "expected"),
    [(0, [0, 0, 0]), (1, [1, 1, 1]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])],
)
def test_windings_out_of_service(load, status, expected):
    head, *rest = THREE_WINDINGS
    grid = load(raw_text(transformer=[f"{head[:-1]}{status}", *rest]))
    assert grid.branches.in_service[-3:].tolist() == expected
    assert grid.active_buses[-1] == bool(status)


@pytest.mark.parametrize(
    ("version", "table", "factor"),
    [
        (33, ["7,0.9,0.8,1.1,1.2,0,0"], 1.1),
        (33, ["7,-10,2,0,1,10,2"], 1.4),
        (34, ["7,0.9,0.8,0,1.1,1.2,0.4,0,0,0"], 1.1 + 0.3j),
        (35, ["7" + "".join(f",{t},3,0" for t in range(-6, 0)), "0,1,0,8,2,0,0,0,0"], 1.5),
    ],
)
def test_impedance_correction_by_ratio_or_by_angle(load, version, table, factor):
    head, impedance, one, two = TRANSFORMER
    lines = [head, impedance, (*one, 7), two]
    branches = load(raw_text(version, transformer=lines, impedance_correction=table)).branches
    assert branches.r_pu[-1] + 1j * branches.x_pu[-1] == pytest.approx((0.002 + 0.06j) * factor)


@pytest.mark.parametrize(("code", "legs"), [(0, [0.16, 0.02, 0.06]), (1, [0.13, 0.07, 0.01])])
def test_three_windings_are_corrected_by_winding_or_by_pair(load, code, legs):
    head, impedances, one, *others = THREE_WINDINGS
    lines = [f"{head},1,1,0,1,0,1,0,1,'',{code}", impedances, (*one, 1), *others]
    grid = load(raw_text(34, transformer=lines, impedance_correction=["1,0.9,2,0,1.1,2,0"]))
    np.testing.assert_allclose(grid.branches.x_pu[-3:], legs)


def test_loads_count_at_the_voltage_in_the_file(load):
    lines = ["3,'1',1,1,1,10,1,20,2,40,-4,1,1,0,5,0.5,1", "3,'2',0,1,1,99", "3,'3',1,1,1,7"]
    buses = load(raw_text(34, load=lines).replace("'BUS 3',230,1", "'',230,1,1,1,1,0.5")).buses
    assert (buses.load_mw[2], buses.load_mvar[2]) == (10 + 10 + 10 - 5 + 7, 1 + 1 + 1 - 0.5)


def test_a_line_s_own_shunts_go_to_its_buses(load):
    lines = [f"1,2,'1',0,0.1,0,0,0,0,0.01,-0.2,0.02,-0.3,{on}" for on in (1, 0)]
    buses = load(raw_text(branch=lines)).buses
    assert (buses.shunt_mw[:2].tolist(), buses.shunt_mvar[:2].tolist()) == ([1, 2], [-20, -30])


def test_switching_devices_are_branches_after_the_lines(load):
    lines = [f"2,3,'@1',0.0002,500{',0' * 11},{status},1,1,2,'TIE'" for status in (0, 1, 2)]
    branches = load(raw_text(35, system_switching_device=lines)).branches
    assert branches.in_service[5:8].tolist() == [False, True, True]
    assert (branches.x_pu[5], branches.rate_a_mw[5]) == (0.0002, 500)


@pytest.mark.parametrize(
    ("section", "lines", "from_mw", "to_mw"),
    [
        # 2 kA through 5 ohms loses 20 MW.
        ("two_terminal_dc", ["'A',1,5,1020,500", "1", "3"], 1020, 1000),
        ("two_terminal_dc", ["'A',1,5,-1000,500", "1", "3"], 1020, 1000),
        ("two_terminal_dc", ["'A',2,5,2000,500", "1", "3"], 1020, 1000),
        ("two_terminal_dc", ["'A',1,5,1000,500,0,5", "1", "3"], 1000, 980),
        ("two_terminal_dc", ["'A',1,5,-980,500,0,5", "1", "3"], 1000, 980),
        ("two_terminal_dc", ["'A',1,5,70", "1", "3"], 70, 70),
        ("two_terminal_dc", ["'A',0,5,70,500", "1", "3"], 0, 0),
        ("vsc_dc_line", ["'A',1,5", "1,1,1,500", "3,2,1,980"], 1000, 980),
        ("vsc_dc_line", ["'A',1,5", "1,2,1,-1020", "3,1,1,500"], 1020, 1000),
        ("vsc_dc_line", ["'A',1,5", "1,2,1,980", "3,1,1,500"], -980, -1000),
        ("vsc_dc_line", ["'A',1,5", "1,1,1,500,1,0,0,4e3", "3,2,1,977,1,1e3,1"], 1004, 977),
        ("vsc_dc_line", ["'A',1,5", "1,2,1,-50", "3,2,1,49"], 50, 49),
        ("vsc_dc_line", ["'A',1,5", "1,0,1,500", "3,2,1,980"], 0, 0),
    ],
)
def test_a_dc_line_carries_its_schedule(load, section, lines, from_mw, to_mw):
    grid = load(raw_text(**{section: lines}))
    assert grid.dc_lines.to_matrix()[0, :5] == pytest.approx(
        [1, 3, int(from_mw != 0), from_mw, to_mw]
    )
    assert grid.total_load_mw == 195


def test_dc_lines_balance_their_buses_in_a_version_30_case_that_psse_solved():
    with pytest.warns(CascadeWarning, match="left out"):
        grid = load_grid(packaged("matpower", "lib/t/t_psse_case3.raw"))
    lines, units, branches = grid.dc_lines, grid.generators, grid.branches
    # Bus 301 has only generators and the rectifiers of both two-terminal lines.
    assert 301 not in {*branches.from_bus, *branches.to_bus}
    at = units.bus == 301
    assert lines.from_mw[:2].sum() == pytest.approx(units.output_mw[at].sum(), abs=1)
    assert -lines.from_mvar[:2].sum() == pytest.approx(units.output_mvar[at].sum(), rel=0.05)


@pytest.mark.parametrize(
    ("section", "lines", "devices"),
    [
        ("vsc_dc_line", ["'A',1,0.7", "1,1,2", "3,1,1"], "that schedule no power"),
        ("multi_terminal_dc", ["'A',2,2,1,1", "1,4", "3,4", "1,1", "2,3", "1,2"], "DC lines"),
        ("facts_device", ["'A',3,0,1", "'B',3,0,0"], "FACTS devices"),
        ("gne", ["'A','M',1,3,0,1,0", "1,1,3", "0"], "GNE devices"),
        ("induction_machine", ["3,'1',1"], "induction machines"),
    ],
)
def test_devices_that_are_left_out_are_named(load, section, lines, devices):
    with pytest.warns(CascadeWarning, match=rf"{devices} are left out .*\(1 in service"):
        grid = load(raw_text(**{section: lines}))
    assert content(grid) == content(load(raw_text()))


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        (" 33,", " 28,", "line 1: this states version 28, but .* 29 to 35 .* psse2mpc"),
        (" 33,", " 36,", "version 36"),
        (" 33,", " 35,", r"line 17: STAT \(field 16\) is '100'"),
        ("A title\n", "", "line 3: this line is read as a title, but looks like a bus"),
        ("0, 100.0", "0, 0", "SBASE .* above 0"),
        ("2,'BUS 2'", "1,'BUS 2'", "line 5: bus 1 is listed twice"),
        ("'BUS 2'", "'BUS 2", "line 5: a quotation is never closed"),
        ("\n4,5,", "\n4,7,", "line 24: bus 7 is not in the bus data"),
        ("0.01,0.08,", "0.01,,", r"line 20: X \(field 5\) is missing"),
        ("0.01,0.08,", "0.01,nan,", "X .* 'nan', but must be a number"),
        ("0.01,0.08,", "0.01,1e999,", "must be a number"),
        ("0,'1',1,1,1", "0,'1',1,4,1", "CZ .* from 1 to 3"),
        ("\n1.0,0\n", "\n1e200,0\n", "line 26: this transformer's values are out of range"),
        ("\n1.05,", "\n-1.05,", "WINDV .* above 0"),
        ("33,0,0,0\n1.0,0\n", "33,9,0,0\n1.0,0\n", "correction table 9 is not in the file"),
    ],
)
def test_a_broken_file_names_its_line(load, old, new, problem):
    assert old in raw_text()
    with pytest.raises(FileError, match=problem):
        load(raw_text().replace(old, new, 1))


def test_a_file_cut_anywhere_in_its_data_is_refused(load):
    text = raw_text(35)
    for end in range(0, text.index("0 / END OF SWITCHED"), 7):
        with pytest.raises(FileError):
            load(text[:end])


def test_a_mutated_file_gives_a_grid_or_an_error_of_ours(load):
    rng, outcomes = random.Random(2), set()
    pieces = [
        b"",
        b",",
        b" ",
        b"'",
        b"/",
        b"-",
        b"0",
        b"2",
        b"3",
        b"\n",
        b"\n0\n",
        b"e308",
        b"e-320",
    ]
    sources = [raw_text(version).encode() for version in VERSIONS]
    for _ in range(600):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CascadeWarning)
            try:
                text = mutated(rng.choice(sources), rng, pieces).decode("latin-1")
                outcomes.add(type(load(text, "latin-1")))
            except cascade.CascadeError as error:
                outcomes.add(type(error))
    assert {cascade.Grid, FileError} <= outcomes <= {cascade.Grid, FileError, cascade.GridError}
