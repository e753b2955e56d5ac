"""Imports run down the layers only, and never in a cycle."""

import ast
import graphlib
from pathlib import Path

import cascade

ROOT = Path(__file__).parents[1]
LAYERS = [
    "__main__",
    "cli",
    "__init__",
    "report",
    "storage",
    "risk",
    "interaction",
    "sensitivity",
    "motifs",
    "models",
    "records",
    "faults",
    "prepare",
    "flow",
    "jobs",
    "io",
    "plotting",
    "grid",
    "interrupts",
    "memory",
    "cgroups",
    "results",
    "checks",
    "errors",
    "version",
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("cascade", "kernels")
    for path in (ROOT / package).rglob("*.py")
}


def imports(module):
    """The project's modules that one imports, at any depth of its code."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            full = [f"{node.module}.{alias.name}" for alias in node.names]
            names |= {name if name in MODULES else node.module for name in full}
    return names & MODULES.keys()


def depth(module):
    package, layer, *_ = f"{module}.__init__".split(".")
    return len(LAYERS) if package == "kernels" else LAYERS.index(layer)


def test_imports_run_down_the_layers():
    upward = [(m, name) for m in MODULES for name in imports(m) if depth(name) < depth(m)]
    assert upward == []


def test_there_are_no_cycles():
    order = graphlib.TopologicalSorter({m: imports(m) for m in MODULES}).static_order()
    assert set(order) == MODULES.keys()


def test_kernels_is_a_namespace_package():
    assert not list((ROOT / "kernels").rglob("__init__.py"))


def test_every_exported_name_exists():
    assert [name for name in cascade.__all__ if not hasattr(cascade, name)] == []
