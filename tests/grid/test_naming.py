"""Branches, generators and transformers by their buses and IDs."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import cascade
from cascade import Branches, Buses, DcLines, Generators, Grid, GridError, InputError
from cascade.io.store.fingerprints import alike, fingerprint

PLAIN = Grid(
    buses=Buses(number=[1, 2, 3, 8, 9], load_mw=[0, 60, 90, 0, 0]),
    generators=Generators(bus=[1, 2, 1], output_mw=50),
    branches=Branches(
        from_bus=[1, 2, 1, 1, 8, 8, 1, 2, 3], to_bus=[2, 1, 3, 8, 2, 3, 9, 9, 9], x_pu=0.1
    ),
    star_buses=(8, 9),
)
NAMED = replace(
    PLAIN,
    circuit_ids=["2", "a ", "1", "T1", "T1", "T1", "T2", "T2", "T2"],
    branch_names=["North", "Süd", *[""] * 7],
    unit_ids=["G2", "1", "G1"],
    generator_names=["Dam", "", "Mill"],
)
LINKED = replace(NAMED, dc_lines=DcLines(from_bus=[1], to_bus=[3], from_mw=30, to_mw=29))


def test_without_ids_parallel_rows_count_from_one():
    assert [PLAIN.branch_row(2, 1, circuit) for circuit in (1, "2")] == [0, 1]
    assert PLAIN.branch_row(3, 1) == PLAIN.branch_row(np.int64(1), 3, 1) == 2
    assert [PLAIN.generator_row(1, 2), PLAIN.generator_row(2)] == [2, 1]
    assert PLAIN.winding_rows(3, 1, 2, 2) == (6, 7, 8)


def test_ids_match_in_any_case_and_without_quotes():
    assert [NAMED.branch_row(1, 2, circuit) for circuit in (2, "'A'")] == [0, 1]
    assert NAMED.generator_row(1, "g1") == 2
    assert NAMED.winding_rows(2, 3, 1, "t1") == (3, 4, 5)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("branch_row", (1, 2), r"more than one .* circuit 2 \(row 0\), circuit a \(row 1\)"),
        ("branch_row", (1, 2, 1), r"no branch .* circuit ID 1; it has circuit 2 \(row 0\)"),
        ("branch_row", (2, 3), "no branch between buses 2 and 3$"),
        ("generator_row", (1,), r"more than one generator at bus 1.* unit G1 \(row 2\)"),
        ("generator_row", (3,), "no generator at bus 3"),
        ("winding_rows", (1, 2, 3), r"more than one .* circuit T2 \(row 6\)"),
    ],
)
def test_an_unknown_or_ambiguous_name_lists_the_candidates(method, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(NAMED, method)(*arguments)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"circuit_ids": ["1"]}, "1 circuit IDs for 9 branches"),
        ({"star_buses": [7]}, "star bus 7 is not"),
        ({"dc_lines": DcLines(from_bus=[1], to_bus=[7], from_mw=1, to_mw=1)}, "DC line row 0"),
    ],
)
def test_what_does_not_fit_the_tables_is_refused(fields, message):
    with pytest.raises(GridError, match=message):
        replace(PLAIN, **fields)


def test_dc_lines_count_in_the_fingerprint_and_names_do_not():
    assert fingerprint(PLAIN) == fingerprint(NAMED) != fingerprint(LINKED)
    assert not alike(LINKED, replace(LINKED, dc_lines=replace(LINKED.dc_lines, to_mw=28)))


def test_all_of_it_is_stored_and_copied(tmp_path):
    cascade.save(LINKED, tmp_path / "grid.h5")
    for copy in cascade.load(tmp_path / "grid.h5"), pickle.loads(pickle.dumps(LINKED)):
        assert fingerprint(copy) == fingerprint(LINKED)
        for name in "circuit_ids", "branch_names", "unit_ids", "generator_names", "star_buses":
            assert getattr(copy, name) == getattr(LINKED, name)
