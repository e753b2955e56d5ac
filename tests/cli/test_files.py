"""No command loses a file: an input, another output or a checkpoint."""

import argparse
import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import cascade
from cascade.cli import _COMMANDS, files, output
from cascade.io.cases import locate_case
from tests.grids import parallel_lines

ROOT = Path(__file__).parents[2]
RISK = "risk", "own.m", "--secure", "--trials", 5, "--seed", 1
posix = pytest.mark.skipif(os.name != "posix", reason="needs links and /dev")


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cascade.save_grid(parallel_lines([60, 60], load=90), "own.m")
    return tmp_path / "own.m"


def parsers(words, parser):
    tasks = [a for a in parser._actions if isinstance(a, argparse._SubParsersAction)]
    if not tasks:
        yield words, parser
    for task in tasks:
        for name, inner in task.choices.items():
            yield from parsers([*words, name], inner)


def all_parsers():
    for name in _COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"cascade.cli.{name}").add_arguments(parser)
        yield from parsers([name], parser)


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def assert_refused(cli, *command, saying="would replace"):
    before = contents()
    status, out, err = cli(*command)
    assert (status, out) == (2, ""), command
    assert saying in err, command
    assert contents() == before


def test_every_argument_of_free_text_is_a_declared_file_or_a_name():
    undeclared = [
        (*words, action.dest)
        for words, parser in all_parsers()
        for action in parser._actions
        if isinstance(action, argparse._StoreAction | argparse._AppendAction)
        and action.type not in (int, float)
        and not action.choices
        and action.metavar not in ("NAME", "BRANCH")
    ]
    assert undeclared == [], "declare these with the helpers of cascade.cli.files"


def test_no_output_of_any_command_replaces_any_other_of_its_files(cli):
    Path("same.png").write_text("kept")
    tried = 0
    for words, parser in all_parsers():
        declared = [a for a in parser._actions if isinstance(a, files.FileArgument)]
        for written in (a for a in declared if a.role != "input"):
            for other in (a for a in declared if a is not written):
                command = [*words]
                for action in parser._actions:
                    if action in (written, other):
                        command += [*action.option_strings[:1], "same.png"]
                    elif action.required:
                        command += [*action.option_strings[:1], f"{action.dest}.m"]
                assert_refused(cli, *command)
                tried += 1
    assert tried > 150


def test_no_file_option_drops_a_repeat_of_itself(capsys):
    tried = 0
    for words, parser in all_parsers():
        declared = [a for a in parser._actions if isinstance(a, files.FileArgument)]
        for option in (a for a in declared if a.option_strings):
            others = [a for a in parser._actions if a.required and a is not option]
            command = [word for a in others for word in (*a.option_strings[:1], "own.m")]
            command += [option.option_strings[0], "one", option.option_strings[-1], "two"]
            if option.several:
                assert getattr(parser.parse_args(command), option.dest) == ["one", "two"]
            else:
                with pytest.raises(SystemExit):
                    parser.parse_args(command)
                assert "takes one file, but got one and two" in capsys.readouterr().err, words
            tried += 1
    assert tried > 50


@posix
@pytest.mark.parametrize("name", ["./own.m", "folder/../own.m", "~/own.m", "soft", "hard"])
@pytest.mark.parametrize("source", ["own.m", "own"])
def test_the_case_is_known_by_every_name(cli, case, monkeypatch, source, name):
    monkeypatch.setenv("HOME", str(case.parent))
    Path("folder").mkdir()
    Path("soft").symlink_to(case)
    Path("hard").hardlink_to(case)
    assert_refused(cli, "info", source, "--csv", name)


def test_a_standard_case_is_safe_and_its_name_is_free(cli, case, monkeypatch):
    assert cli("info", "case9", "--save", "case9.m")[0] == 0
    assert locate_case("case9") != Path("case9.m")
    monkeypatch.setattr("cascade.io.cases.standard_files", lambda _: {"case9": case})
    assert_refused(cli, "info", "case9", "--save", case)


@posix
def test_outputs_that_do_not_exist_yet_are_kept_apart(cli):
    Path("here").symlink_to(".")
    Path("link").symlink_to("new")
    for name in "new", "here/new", "link":
        assert_refused(cli, "info", "own.m", "--csv", "new", "--save", name)
    assert_refused(cli, "dynamic", "--fault", 1, "--plot", "new", "--csv", "new.png")


def test_the_default_page_does_not_replace_its_source(cli):
    cascade.save(cascade.load_grid("own.m"), "grid.html")
    assert_refused(cli, "report", "grid.html")


@pytest.mark.filterwarnings("ignore:.*draw more")
def test_every_stage_of_a_checkpoint_is_known_before_it_exists(cli):
    command = *RISK, "--exhaustive", "--monte-carlo", 9, "--load-levels", 0.5
    command += "--checkpoint", "run.h5"
    assert cli(*command, "--save", "run-result.h5")[0] == 0
    stages = {path.name for path in Path().glob("run*")} - {"run-result.h5"}
    assert stages >= {"run.h5", "run-exact.h5", "run-load0.5-exact.h5"}
    for name in stages:
        assert_refused(cli, "info", "own.m", "--csv", name, saying="it is a checkpoint")
        Path(name).unlink()
        assert_refused(cli, *command, "--save", name)


@posix
def test_a_stage_that_is_a_link_is_known(cli):
    Path("run-exact.h5").symlink_to("result.h5")
    assert_refused(cli, *RISK, "--checkpoint", "run.h5", "--save", "result.h5")


@posix
def test_outputs_may_share_a_stream(cli):
    assert cli(*RISK, "--csv", os.devnull, "--save", os.devnull)[0] == 0
    Path("log").write_text("earlier\n")
    command = *map(str, RISK), "--csv", "/dev/stdout", "--branch-csv", "/dev/stdout"
    with Path("log").open("a") as log:
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        subprocess.run(
            [sys.executable, "-m", "cascade", *command], stdout=log, env=environment, check=True
        )
    assert cli(*RISK, "--csv", "sets.csv", "--branch-csv", "branches.csv")[0] == 0
    text = Path("log").read_text()
    assert text.startswith("earlier\nown: 2 buses")
    assert text.endswith(Path("sets.csv").read_text() + Path("branches.csv").read_text())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_every_output_is_tried_and_every_failure_named(cli, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(Figure, "savefig", fail)
    status, out, err = cli(*RISK, "--csv", "/dev/full", "--plot", "a.png", "--save", "found.h5")
    assert (status, bool(out)) == (2, True)
    assert "cannot write /dev/full: No space left on device; cannot write a.png" in err
    assert cascade.load("found.h5").trials == 5


def test_a_full_disk_keeps_the_old_picture(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    output.save_figure(Figure((1, 1)), Path("a.png"))
    before = contents()
    assert before[Path("a.png")].startswith(b"\x89PNG")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(cascade.FileError, match="No space left"):
        output.save_figure(Figure((2, 2)), Path("a.png"))
    assert contents() == before
