"""The coupled interaction model in NumPy and SciPy: a dense B, and array operations per generation.

A cascade is a list of generations, and a generation is an array of components and one of their MW.
Components below `n_line` are lines.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import gammaln, xlogy


def fit(cascades, n_line, n, max_iterations, tolerance=0.01):
    """The matrix B."""
    unit_mw = np.full(n, 50.0)
    b = _em_step(cascades, n_line, unit_mw, None)[0]
    for _ in range(max_iterations):
        new, squares, outages = _em_step(cascades, n_line, unit_mw, b)
        growth = _unit_growth(
            new[:n_line, n_line:], squares[:n_line, n_line:], outages[:n_line, None]
        )
        growth = np.concatenate([np.ones(n_line), growth])
        new[:, n_line:] *= np.outer(growth, 1 / growth[n_line:])
        unit_mw *= growth
        change, b = new - b, new
        if np.sqrt((change**2).sum() / max((np.abs(change) > 1e-12).sum(), 1)) <= tolerance:
            break
    return b


def _em_step(cascades, n_line, unit_mw, b):
    n = len(unit_mw)
    a, squares = np.zeros((2, n, n))
    count, total = np.zeros((2, n))
    for cascade in cascades:
        generations = []
        for ids, mw in cascade:
            units = np.where(ids < n_line, 1, np.floor(mw / unit_mw[ids] + 0.5))
            ids, units = ids[units > 0], units[units > 0]
            count[ids] += 1
            total[ids] += units
            generations.append((ids, units))
        for (sources, k), (targets, z) in pairwise(generations):
            block = sources[:, None], targets
            p = 1.0 if b is None else _causes(b[block], k, z, targets >= n_line)
            a[block] += p * z
            squares[block] += p * z**2
    a[:, :n_line] /= np.maximum(count, 1)[:, None]
    a[:, n_line:] /= np.maximum(total, 1)[:, None]
    return np.where(a < 1e-200, 0, a), squares, count


def _causes(p, k, z, is_bus):
    if is_bus.any():
        mean, z = p[:, is_bus] * k[:, None], z[is_bus]
        log_p = xlogy(z, mean) - mean - gammaln(z + 1)
        # Where all would underflow, only their ratios matter.
        p[:, is_bus] = np.exp(log_p - np.clip(log_p.max(axis=0, initial=-1e300) + 40, None, 0))
    either = -np.expm1(np.log1p(-np.minimum(p, 1 - 1e-16)).sum(axis=0))
    return p / np.maximum(either, 1e-300)


def _unit_growth(b, squares, outages):
    scatter = squares - outages * b**2
    used = (b > 0) & (outages > 1) & (scatter > 1e-9 * squares)
    ratio = np.divide(scatter, (outages - 1) * b, out=np.ones_like(b), where=used)
    over, under = (used * outages * ratio).sum(axis=0), (used * outages / ratio).sum(axis=0)
    return np.sqrt(np.divide(over, under, out=np.ones_like(over), where=under > 0))


def generate(b, n_line, first_chance, capacity, count, rng):
    """Cascades that start with line outages alone, as each generation's components and units."""
    survives, sheds, cascades = 1 - b[:, :n_line], b[:, n_line:], []
    for _ in range(count):
        left, units, cascade = capacity.copy(), np.zeros(len(b)), []
        units[:n_line] = rng.random(n_line) < first_chance
        while len(front := np.flatnonzero(units)):
            cascade.append((front, units[front]))
            left -= units
            trips = rng.random(n_line) >= survives[front].prod(axis=0)
            units = np.minimum(
                np.concatenate([trips, rng.poisson(units[front] @ sheds[front])]), left
            )
        cascades.append(cascade)
    return cascades


class ColdSolver:
    """Stands in for OPA's solver, with a new `linprog` call for each pass."""

    def __init__(self, program):
        self._program = program
        self._matrix = sparse.csr_array(program.matrix)

    def restart(self, _failed_generators):
        self._bounds = np.column_stack([self._program.lower, self._program.upper])

    def solve(self, outages, demand_mw):
        program, bounds = self._program, self._bounds
        bounds[outages], bounds[program.gaps(outages)] = 0, (-np.inf, np.inf)
        bounds[program.loads, 1] = demand_mw
        zeros = np.zeros(self._matrix.shape[0])
        x = linprog(program.cost, A_eq=self._matrix, b_eq=zeros, bounds=bounds).x
        return x[program.flows], x[program.loads]
