"""`cascade compile` leaves no kernel out, and says when it cannot store them."""

import ast
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from cascade.cli import compile as command
from kernels import cache
from kernels.compiler import Kernel
from kernels.jit import sort_short

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs the compiler")

ROOT = Path(__file__).parents[2]


def is_plain_helper(value):
    plain = inspect.isfunction(value) and not hasattr(value, "_numba_type_")
    return plain and value.__module__.startswith("kernels.")


def kernels_named_in(tree, namespace):
    """The kernels that code names, also by way of the kernels' plain Python helpers."""
    for node in ast.walk(tree):
        match node:
            case ast.Name(name):
                value = namespace.get(name)
            case ast.Attribute(ast.Name(owner), name):
                value = getattr(namespace.get(owner), name, None)
            case _:
                continue
        if isinstance(value, Kernel):
            yield value
        elif is_plain_helper(value):
            yield from kernels_named_in(ast.parse(inspect.getsource(value)), value.__globals__)


def left_out():
    """The kernels that `cascade` calls, and that this process has neither compiled nor loaded."""
    called = set()
    for path in (ROOT / "cascade").rglob("*.py"):
        if "kernels" in (text := path.read_text(encoding="utf-8")):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            called.update(kernels_named_in(ast.parse(text), vars(importlib.import_module(name))))
    return sorted(f"{one.__module__}.{one.__name__}" for one in called if not one.signatures)


def test_no_kernel_is_left_out():
    program = """
from cascade.cli import main
from tests.cli.test_compile import left_out
assert "kernels.risk.chemistry.search" in left_out()
assert main(["compile", "--quiet"]) == 0
assert not left_out(), f"add a call that uses these to `cascade compile`: {left_out()}"
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("All kernels are compiled")


def test_kernels_that_cannot_be_stored_are_an_error(cli, monkeypatch):
    def compile_one(_):
        monkeypatch.setattr(cache, "writable_folder", lambda: None)
        monkeypatch.setattr(cache, "_read", lambda _: None)
        Kernel(sort_short.py_func)(np.zeros(2))

    monkeypatch.setattr(command, "_ANALYSES", {"One kernel": compile_one})
    status, out, err = cli("compile")
    assert (status, out) == (2, "")
    assert "cannot store compiled kernels (none of these can be written" in err
