"""Z-bus and impacts as a user of NumPy and SciPy would compute them."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

import cascade
from cascade.faults.building import plan
from cascade.faults.impedance import Circuit


def build_zbus(grid, machine_x_pu):
    """The four cases in NumPy, in place, with the same elements in the same order as ours."""
    circuit = Circuit.of(grid, (), machine_x_pu)
    place, elements = plan(circuit, np.flatnonzero(circuit.closed))
    z, size = np.zeros((grid.n_bus, grid.n_bus), complex), 0
    for early, late, early_gain, late_gain, impedance in zip(*elements, strict=True):
        ends = [(early, early_gain), (late, -late_gain)]
        ends = [(bus, gain) for bus, gain in ends if 0 <= bus < size]
        row = sum(gain * z[bus, :size] for bus, gain in ends)
        column = sum(z[:size, bus] * np.conj(gain) for bus, gain in ends)
        own = impedance + sum(gain * column[bus] for bus, gain in ends)
        if late == size:
            z[size, :size], z[:size, size] = row / late_gain, column / np.conj(late_gain)
            z[size, size] = own / abs(late_gain) ** 2
            size += 1
        else:
            z[:size, :size] -= np.outer(column / own, row)
    return z[np.ix_(place, place)]


class Refactoring:
    """Impacts of mid-line faults from the AC state, with new sparse factors for each set.

    For a grid without taps, and sets whose outage does not split it.
    """

    def __init__(self, grid):
        flow, x = cascade.ac_flow(grid), cascade.faults.machine_reactances(grid)
        running = grid.active_generators
        self.grid, self.at, self.x = grid, grid.generator_bus_row[running], x[running]
        self.output = flow.output_mw[running]
        voltage = flow.voltage_pu[self.at]
        power = (self.output + 1j * flow.output_mvar[running]) / grid.base_mva
        self.emf = voltage + 1j * self.x * np.conj(power / voltage)
        loads = (grid.buses.load_mw - 1j * grid.buses.load_mvar) / abs(flow.voltage_pu) ** 2
        self.ybus = cascade.faults.ybus(grid, machine_x_pu=x) + diags_array(loads / grid.base_mva)
        self.impedance = grid.branches.r_pu + 1j * grid.branches.x_pu
        self.laplacian = self.stamps(np.arange(grid.n_branch), 1 / grid.branches.x_pu, 0)
        self.laplacian += diags_array(np.arange(grid.n_bus) == 0, dtype=float)
        self.load = np.maximum(grid.buses.load_mw, 0) / np.maximum(grid.buses.load_mw, 0).sum()

    def stamps(self, rows, series, shunt):
        one, other = self.grid.from_row[rows], self.grid.to_row[rows]
        values = np.concatenate([series + shunt, series + shunt, -series, -series])
        places = np.concatenate([one, other, one, other]), np.concatenate([one, other, other, one])
        return coo_array((values, places), (self.grid.n_bus,) * 2).tocsc()

    def factors(self, out):
        branches, options = self.grid.branches, {"permc_spec": "MMD_AT_PLUS_A"}
        ybus = self.ybus - self.stamps(out, 1 / self.impedance[out], 0.5j * branches.b_pu[out])
        laplacian = self.laplacian - self.stamps(out, 1 / branches.x_pu[out], 0)
        return splu(ybus.tocsc(), **options), splu(laplacian.tocsc(), **options)

    def impact(self, rows):
        *out, line = rows
        (ac, dc), at = self.factors(out), self.at
        ends, each = [self.grid.from_row[line], self.grid.to_row[line]], np.arange(len(at))
        injections = np.zeros((self.grid.n_bus, len(at) + 1), complex, order="F")
        injections[at, each], injections[ends, -1] = 1, 0.5
        z = ac.solve(injections)
        thevenin = z[ends, -1].mean() + self.impedance[line] / 4
        before = z[:, :-1] @ (self.emf / (1j * self.x))
        during = before[at] - z[at, -1] * before[ends].mean() / thevenin
        current, distance = (
            abs(self.emf - during) / self.x,
            abs(z[at, each] + thevenin - 2 * z[at, -1]),
        )
        transfer = np.zeros(self.grid.n_bus)
        transfer[ends] = 1, -1
        angle = dc.solve(transfer)
        weight = abs(self.output * (angle[at] - angle @ self.load))
        return (weight * current / distance).sum() / weight.sum() / len(at)
