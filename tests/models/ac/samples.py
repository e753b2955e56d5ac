"""Grids for the AC cascade, and the check of an end state."""

import json
import warnings

import numpy as np
import pytest

import cascade
from tests.grids import random_grid

REFERENCE_CASES = ("case39", "case30_opf", "case118_rated", "pglib118_opf")


def random_ac_grid(seed, n_bus=16, extra=8):
    """A `random_grid` with resistance, charging, capacitors, reactive loads and tight limits."""
    rng, grid = np.random.default_rng(seed), random_grid(seed, n_bus, extra)
    buses, branches, capacity = grid.buses, grid.branches, grid.generators.max_mw
    x = np.abs(branches.x_pu) * 0.7
    grid = (
        grid.with_branches(
            x_pu=x, r_pu=x * rng.uniform(0, 0.3, len(x)), b_pu=x * rng.random(len(x)) * 0.4
        )
        .with_buses(
            type=2,
            load_mvar=buses.load_mw * rng.uniform(0.1, 0.5, n_bus),
            shunt_mvar=rng.choice([0, 0, 0, 1], n_bus) * rng.uniform(5, 25, n_bus),
            min_voltage_pu=0.93,
            max_voltage_pu=1.02,
        )
        .with_generators(
            max_mw=1.3 * capacity,
            max_mvar=capacity * rng.uniform(0.25, 0.7, len(capacity)),
            min_mvar=capacity * -rng.uniform(0.05, 0.3, len(capacity)),
            voltage_pu=rng.uniform(1.0, 1.04, n_bus)[grid.generator_bus_row],
        )
    )
    return cascade.secure_ac(grid, single_outages=False, margin=1.3, voltage_margin_pu=0.02)


def random_sets(grid, count, largest, seed=0):
    """So many sets of 1 to `largest` branch rows."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, largest + 1, count)
    return [rng.choice(grid.n_branch, size, replace=False) for size in sizes]


def reference_case(folder, name):
    """Our nearest set-up to AC-CFM on one of its cases, and its cascades."""
    grid = cascade.load_grid(folder / "reference" / "ac" / f"start_{name}.m")
    grid = grid.with_branches(rate_b_mw=1.01 * grid.branches.rate_a_mw)
    lines = (folder / "reference" / "ac" / f"{name}.jsonl").read_text("utf-8").splitlines()
    return cascade.AcSimulator(grid, rule="instant"), [*map(json.loads, lines)]


def assert_at_rest(run):
    """By PYPOWER's matrices, the end state solves the AC equations within all limits."""
    make_ybus = pytest.importorskip("pypower.makeYbus").makeYbus
    grid = run.final_grid
    buses, units, base = grid.buses, grid.generators, grid.base_mva
    bus, branch = buses.to_matrix(), grid.branches.to_matrix()
    bus[:, 0], branch[:, 0], branch[:, 1] = np.arange(grid.n_bus), grid.from_row, grid.to_row
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        y_bus, y_from, y_to = make_ybus(base, bus, branch)
    voltage = buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg))
    injected = -(buses.load_mw + 1j * buses.load_mvar)
    np.add.at(injected, grid.generator_bus_row, units.output_mw + 1j * units.output_mvar)
    lines, on = grid.dc_lines, units.in_service
    np.add.at(
        injected,
        grid.bus_rows(lines.from_bus),
        (1j * lines.from_mvar - lines.from_mw) * lines.in_service,
    )
    np.add.at(
        injected, grid.bus_rows(lines.to_bus), (1j * lines.to_mvar + lines.to_mw) * lines.in_service
    )
    assert np.abs(voltage * (y_bus @ voltage).conj() - injected / base).max() < 1e-6
    assert run.grid.total_load_mw - grid.total_load_mw == pytest.approx(run.shed_mw, abs=1e-6)
    assert sum(run.shed_by_cause_mw.values()) == pytest.approx(run.shed_mw)
    for output, low, high in (
        (units.output_mw, units.min_mw, units.max_mw),
        (units.output_mvar, units.min_mvar, units.max_mvar),
    ):
        assert ((low - 1e-6 <= output) & (output <= high + 1e-6))[on].all()
        assert not output[~on].any()
    if not run.timed_out:
        for matrix, end in (y_from, grid.from_row), (y_to, grid.to_row):
            assert (np.abs(voltage[end] * (matrix @ voltage)) * base <= grid.limit_mw + 2e-4).all()
        assert (buses.voltage_pu >= buses.min_voltage_pu - 2e-4)[buses.load_mw > 0].all()
        assert (buses.voltage_pu <= buses.max_voltage_pu + 0.1002).all()
