import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_equal

import cascade
from cascade import storage
from cascade.io.store import fingerprint, read_file, write_file
from cascade.io.store.grids import grid_to_tree
from tests.grids import random_grid
from tests.naive.risk import assert_same_search
from tests.stored.make import COMMANDS

# Files of format version 1, one of each kind. Never rewrite them: later versions must open them.
STORED = Path(__file__).parent / "stored" / "v1"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.h5"


@pytest.fixture
def search(simulator, path):
    found = cascade.risk.random_chemistry(simulator, trials=50, seed=2**62)
    cascade.save(found, path)
    return found


def plain(value):
    """A tree with its grids as trees too."""
    if isinstance(value, cascade.Grid):
        value = grid_to_tree(value)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return list(value) if isinstance(value, tuple) else value


def assert_holds(tree, earlier):
    """All that an earlier tree held is in this one. A later format may add entries."""
    if isinstance(earlier, dict):
        for key, item in earlier.items():
            assert_holds(tree[key], item)
    else:
        assert_equal(tree, earlier)


@pytest.mark.parametrize(
    "kind", [k for k in storage.KINDS if k not in ("contingencies", "plan", "risk_by_hour")]
)
def test_a_file_of_version_1_opens_whole(kind, path):
    cascade.save(cascade.load(STORED / f"{kind}.h5"), path)
    assert read_file(path)[0] == kind
    assert_holds(plain(read_file(path)[1]), plain(read_file(STORED / f"{kind}.h5")[1]))


def test_a_search_of_version_1_reads_as_it_was_written():
    found = cascade.load(STORED / "search.h5")
    assert (found.grid.n_branch, found.trials, found.seed) == (67, 40, 1)
    assert (found.assumptions, found.warnings) == (None, ())
    assert cascade.Simulator(found.grid, **found.options).run_many(found.sets(2)).is_blackout.all()


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_file_of_version_2_opens_whole(kind, path):
    stored = STORED.with_name("v2") / f"{kind}.h5"
    cascade.save(cascade.load(stored), path)
    assert_holds(plain(read_file(path)[1]), plain(read_file(stored)[1]))


def test_a_search_of_version_2_gives_what_its_command_printed():
    found = cascade.load(STORED.with_name("v2") / "search.h5")
    printed = json.loads((STORED.with_name("v2") / "search.json").read_text())
    risk = cascade.risk.estimate(found)
    assert (risk.risk_mw, risk.upper_mw) == pytest.approx((printed["risk_mw"], printed["upper_mw"]))
    assert list(found.warnings) == printed["warnings"] != []


def test_stored_assumptions_are_checked(search, path):
    cascade.save(search.assuming(outage_probability=0.01), path)
    with h5py.File(path, "r+") as file:
        file["content/assumptions"].attrs["outage_probability"] = 2.0
    with pytest.raises(cascade.FileError, match=r"damaged.*between 0 and 1"):
        cascade.load(path)


def test_a_checkpoint_of_version_1_resumes(path):
    found = cascade.load(STORED / "search.h5")
    simulator = cascade.Simulator(found.grid, **found.options)
    shutil.copy(STORED / "checkpoint.h5", path)
    assert read_file(path)[1]["done"] == 20
    resumed = cascade.risk.random_chemistry(simulator, trials=40, checkpoint=path)
    assert resumed.sets(2).tolist() == found.sets(2).tolist()
    assert resumed.counts(2).tolist() == found.counts(2).tolist()


def test_a_grid_comes_back_whole(path):
    grid = cascade.infer_coordinates(random_grid(1), size_km=100, seed=1)
    names = ["", "=Żółć\n<b>", "a\0b", "x" * 70_000, *map(str, range(26))]
    grid = replace(grid, bus_names=names, costs=[[2, 0, 0, 2, 1.5, 0]], name="\udce9/.")
    cascade.save(grid, path)
    assert_equal(plain(cascade.load(path)), plain(grid))


def test_a_search_comes_back_whole(search, path):
    loaded = cascade.load(path)
    assert_same_search(loaded, search)
    assert (loaded.seed, loaded.options, loaded.scheme) == (2**62, search.options, search.scheme)
    assert fingerprint(loaded.grid) == fingerprint(search.grid)


def test_any_tree_comes_back_in_order(path):
    tree = {
        "z/..": None,
        ".": True,
        "": {},
        "a b": [],
        "c": 1j,
        "d": np.zeros((0, 3)),
        "@order": "",
    }
    write_file(path, "test", tree)
    assert_equal(read_file(path), ("test", tree))
    assert list(read_file(path)[1]) == list(tree)


def test_a_damaged_file_is_an_error_or_reads_the_same(search, path):
    sound, rng, errors = path.read_bytes(), np.random.default_rng(0), 0
    for place in rng.integers(len(sound), size=40):
        for damaged in (
            sound[:place],
            sound[:place] + bytes([sound[place] ^ 16]) + sound[place + 1 :],
        ):
            path.write_bytes(damaged)
            try:
                assert_same_search(cascade.load(path), search)
            except cascade.FileError:
                errors += 1
    assert errors > 45


@pytest.mark.parametrize(
    ("entry", "value", "message"),
    [
        ("format", np.bytes_("other"), "not a file that gridcascade stored"),
        ("format_version", 3, "format version 3.*upgrade"),
        ("kind", np.bytes_("novelty"), "'novelty'.*upgrade"),
    ],
)
def test_foreign_and_newer_files_are_refused(search, path, entry, value, message):
    with h5py.File(path, "r+") as file:
        file.attrs[entry] = value
    with pytest.raises(cascade.FileError, match=message):
        cascade.load(path)


@pytest.mark.parametrize(
    ("entry", "value", "message"),
    [
        ("by_size/2/sets", np.full((1, 2), 9999), "out of range"),
        ("by_size/2/counts", np.zeros(9999, int), "differ in shape"),
        ("grid/buses/load_mw", np.ones(40), "fingerprint"),
        ("by_size/2", h5py.SoftLink("/content"), "lacks"),
        ("by_size/2", h5py.ExternalLink("other.h5", "/"), "lacks"),
    ],
)
def test_edited_content_is_checked(search, path, entry, value, message):
    with h5py.File(path, "r+") as file:
        del file["content"][entry]
        file["content"][entry] = value
    with pytest.raises(cascade.FileError, match=message):
        cascade.load(path)


def test_what_is_no_result_is_refused(path):
    with pytest.raises(cascade.InputError, match="a list cannot be stored"):
        cascade.save([], path)
    with pytest.raises(cascade.FileError, match="cannot read"):
        cascade.load(path)
    with pytest.raises(cascade.FileError, match="is a checkpoint"):
        cascade.load(STORED / "checkpoint.h5")
