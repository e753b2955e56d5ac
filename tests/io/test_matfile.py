import io
import random
import struct
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from cascade.errors import CascadeError, CascadeWarning, FileError
from cascade.io import limits, load_grid
from tests.io.samples import case_dict, content, mutated

CLEAN = content(load_grid(case_dict()))
NAMES = ["Côte", "b", ""]


def saved(variables, **options):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, **options)
    return stream.getvalue()


@pytest.fixture
def load(tmp_path):
    def load(data):
        (tmp_path / "three.mat").write_bytes(data)
        return load_grid(tmp_path / "three.mat")

    return load


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("wrap", [lambda c: {"mpc": c}, lambda c: {"net": c, "n": 1}, dict])
def test_a_struct_or_loose_variables(load, wrap, compressed):
    assert content(load(saved(wrap(case_dict()), do_compression=compressed))) == CLEAN


def test_fields_that_a_grid_does_not_use_may_hold_anything(load):
    odd = {"y": scipy.sparse.eye(3), "v": 1j, "order": {"a": {"b": {}}}, "cube": np.ones((2, 2, 2))}
    assert content(load(saved({"mpc": case_dict() | odd}))) == CLEAN


@pytest.mark.parametrize("names", [np.array(NAMES, object), np.array(NAMES)], ids=["cell", "char"])
def test_bus_names(load, names):
    assert load(saved({"mpc": case_dict() | {"bus_name": names}})).bus_names == tuple(NAMES)


def test_big_endian_numbers_stored_as_bytes(load):
    def variable(name, rows):
        table = np.array(rows, np.uint8)
        body = struct.pack(">8I", 6, 8, 6, 0, 5, 8, *table.shape)
        for kind, data in (1, name.encode()), (2, table.tobytes("F")):
            body += struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)
        return struct.pack(">II", 14, len(body)) + body

    tables = {
        "baseMVA": [[100]],
        "bus": [[1, 3, 0], [2, 1, 200]],
        "gen": [[1, 200]],
        "branch": [[1, 2, 0, 1]],
    }
    header = b"MATLAB 5.0".ljust(124) + b"\x01\x00MI"
    assert load(header + b"".join(map(variable, tables, tables.values()))).total_load_mw == 200


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(512), r"version 7\.3.*save\('-v7'"),
        (b"# Created by Octave\n", r"not a MAT-file.*save\('-v7'"),
        (saved({"x": 1}), "holds no MATPOWER case"),
        (saved({"a": case_dict(), "b": case_dict()}), r"several cases \(a, b\)"),
        (saved({"mpc": case_dict() | {"bus": np.ones((3, 13)) * 1j}}), "bus is not a full table"),
        (saved({"mpc": case_dict()})[:-20], "damaged or cut short"),
    ],
    ids=["hdf5", "text", "no case", "two cases", "complex", "cut short"],
)
def test_a_file_that_cannot_be_used_says_why(load, data, problem):
    with pytest.raises(FileError, match=problem):
        load(data)


def test_memory_is_bounded(load, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1_000_000)
    with pytest.raises(FileError, match="limit of 1,000,000 bytes unpacked"):
        load(saved({"x": np.zeros(2**20)}, do_compression=True))


def test_a_damaged_file_gives_a_grid_or_an_error_of_ours(load):
    rng = random.Random(2)
    case = {"mpc": case_dict() | {"bus_name": np.array(NAMES, object)}}
    sources = [saved(case), saved(case), saved(case, do_compression=True)]
    outcomes = set()
    for _ in range(2000):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CascadeWarning)
            try:
                outcomes.add(type(load(mutated(rng.choice(sources), rng))).__name__)
            except CascadeError as error:
                outcomes.add(type(error).__name__)
    assert outcomes == {"Grid", "FileError", "GridError"}
