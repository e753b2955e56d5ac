"""MATPOWER's AC network: each branch as a two-port, and the bus admittance matrix."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array

from cascade import checks
from cascade.errors import listing, warn
from cascade.flow.network import check_grid
from cascade.grid import Grid
from kernels.jit import Flags
from kernels.phasors import Complexes

_NEGLIGIBLE_IMPEDANCE_PU = 1e-9
_STAND_IN_IMPEDANCE_PU = 1e-6j


class PiModels(NamedTuple):
    """Each branch: an ideal transformer at its from-end, then a pi section."""

    ratio: Complexes
    impedance_pu: Complexes
    charging_pu: Complexes  # the admittance to ground at each end of the section


class TwoPorts(NamedTuple):
    """The currents into each branch: `ff Vf + ft Vt` at its from-end, `tf Vf + tt Vt` opposite."""

    ff: Complexes
    ft: Complexes
    tf: Complexes
    tt: Complexes


def closed_branches(grid: Grid, outages: ArrayLike = ()) -> Flags:
    """Which branches are active and not among the rows `outages`."""
    check_grid(grid)
    closed = grid.active_branches.copy()
    closed[checks.rows("branch", outages, grid.n_branch)] = False
    return closed


def pi_models(grid: Grid) -> PiModels:
    """The model of every branch row, in service or not."""
    branches = grid.branches
    impedance = branches.r_pu + 1j * branches.x_pu
    negligible = np.abs(impedance) < _NEGLIGIBLE_IMPEDANCE_PU
    if len(rows := np.flatnonzero(negligible & grid.active_branches)):
        warn(
            f"{grid.name}: branch row {listing(rows)} has zero impedance, or next to none; "
            f"the AC model uses a reactance of {_STAND_IN_IMPEDANCE_PU.imag:g} pu instead"
        )
    tap = np.where(branches.tap == 0, 1.0, branches.tap)
    return PiModels(
        ratio=tap * np.exp(1j * np.radians(branches.shift_deg)),
        impedance_pu=np.where(negligible, _STAND_IN_IMPEDANCE_PU, impedance),
        charging_pu=0.5j * branches.b_pu.astype(np.complex128),
    )


def two_ports(models: PiModels, closed: Flags) -> TwoPorts:
    """The admittances of each branch, in per unit; 0 unless it is `closed`."""
    series = closed / models.impedance_pu
    own = series + closed * models.charging_pu
    ratio = models.ratio
    return TwoPorts(own / np.abs(ratio) ** 2, -series / ratio.conj(), -series / ratio, own)


def bus_shunts_pu(grid: Grid) -> Complexes:
    """The admittance to ground of each bus row's shunt."""
    shunts_mva = grid.buses.shunt_mw + 1j * grid.buses.shunt_mvar
    return (shunts_mva * grid.active_buses / grid.base_mva).astype(np.complex128)


def assemble(grid: Grid, ports: TwoPorts, shunts_pu: Complexes) -> csr_array:
    """The admittance matrix of these branches, with `shunts_pu` from each bus row to ground."""
    one, other, buses = grid.from_row, grid.to_row, np.arange(grid.n_bus)
    rows = np.concatenate([one, one, other, other, buses])
    columns = np.concatenate([one, other, one, other, buses])
    values = np.concatenate([*ports, shunts_pu])
    matrix = coo_array((values, (rows, columns)), shape=(grid.n_bus, grid.n_bus)).tocsr()
    matrix.eliminate_zeros()
    return matrix


def end_powers_mva(
    grid: Grid, ports: TwoPorts, voltage_pu: Complexes
) -> tuple[Complexes, Complexes]:
    """The power into each branch at its from-end, and at its to-end."""
    near, far = voltage_pu[grid.from_row], voltage_pu[grid.to_row]
    sent = near * (ports.ff * near + ports.ft * far).conj()
    returned = far * (ports.tf * near + ports.tt * far).conj()
    return sent * grid.base_mva, returned * grid.base_mva
