"""One contingency list at many operating points of a grid."""

from typing import NamedTuple

import numpy as np

from kernels.flow.islands import write_injections
from kernels.flow.network import flow_mw, solve
from kernels.flow.system import System, SystemState, apply_outages, restore
from kernels.jit import Flags, Floats, Ints, copy_into, inline_kernel, kernel
from kernels.overload.cascade import SINGULAR, Model, Workspace, shed_mw, simulate


class Contingencies(NamedTuple):
    """Set i is `branches[start[i]:start[i + 1]]`."""

    start: Ints
    branches: Ints
    weight: Floats


class Screen(NamedTuple):
    """Outage distribution factors, which give a contingency's first flows with no solve.

    A contingency that splits no island and overloads no branch sheds and trips nothing.
    """

    applies: Flags  # by contingency
    inverse: Floats  # by contingency: turns its branches' flows into multiples of their factors
    row: Ints  # by branch: its row of `factors`
    factors: Floats  # (outaged branches, watched slots)


class Points(NamedTuple):
    """Balanced operating points, one per row."""

    load_mw: Floats  # by node
    demand_mw: Floats  # by node
    output_mw: Floats  # by generator


class Tallies(NamedTuple):
    """The results, with one row per point."""

    shed_mw: Floats  # by contingency
    tripped: Floats  # by branch: the weight of the contingencies that trip it


class Flows(NamedTuple):
    """Scratch for the screen, by watched slot."""

    before_mw: Floats
    after_mw: Floats


@kernel
def mark_splits(system: System, state: SystemState, sets: Contingencies, splits: Flags) -> None:
    """Tell which contingencies split an island."""
    for i in range(len(splits)):
        restore(system, state)
        outages = sets.branches[sets.start[i] : sets.start[i + 1]]
        apply_outages(system.network, system.supply, state, outages)
        splits[i] = state.islands.tally.count > system.intact.islands.tally.count


@kernel
def run_points(
    model: Model,
    space: Workspace,
    sets: Contingencies,
    screen: Screen,
    points: Points,
    flows: Flows,
    tallies: Tallies,
    first: int,
    max_solves: int,
) -> tuple[int, bool]:
    """Run the pairs of point and contingency, counted row by row, from `first` on.

    `model` must be the caller's own: its loads and outputs change. `tallies` starts at zero.
    Returns the first pair not run, which is early after `max_solves` flows, and whether that is
    because its equations are singular.
    """
    n_point, n_set = tallies.shed_mw.shape
    log, done = space.log, first
    last_solve = log.tally.solves + max_solves
    for point in range(first // n_set, n_point):
        if not _move_to(model, space, points, point, flows.before_mw):
            return done, True
        for i in range(done - point * n_set, n_set):
            outages = sets.branches[sets.start[i] : sets.start[i + 1]]
            if not (screen.applies[i] and _is_harmless(model, screen, i, outages, flows)):
                if simulate(model, space, outages, np.inf) == SINGULAR:
                    return done, True
                tallies.shed_mw[point, i] = shed_mw(space)
                for branch in log.trips[: log.tally.trips]:
                    tallies.tripped[point, branch] += sets.weight[i]
            else:
                log.tally.solves += 1
            done += 1
            if log.tally.solves >= last_solve:
                return done, False
    return done, False


@kernel
def _move_to(model: Model, space: Workspace, points: Points, point: int, flows_mw: Floats) -> bool:
    """Make a point the intact state, and get its watched flows. Returns False if it has none."""
    network, supply, (flow, islands) = model.system
    copy_into(supply.load_mw, points.load_mw[point])
    copy_into(supply.demand_mw, points.demand_mw[point])
    copy_into(islands.output_mw, points.output_mw[point])
    islands.load_mw[:] = 0.0
    islands.demand_mw[:] = 0.0
    for node, island in enumerate(islands.of_node):
        islands.load_mw[island] += supply.load_mw[node]
        islands.demand_mw[island] += supply.demand_mw[node]
    space.state.islands.tally.intact = False

    write_injections(supply, islands, flow.injection_mw)
    flow.flags.injection_stale = True
    solved = solve(network, flow)
    for slot, branch in enumerate(model.watch.branch):
        flows_mw[slot] = flow_mw(network, flow.angle, branch)
    return solved


@inline_kernel
def _is_harmless(model: Model, screen: Screen, index: int, outages: Ints, flows: Flows) -> bool:
    """Whether all flows stay within their limits. The relays' tolerance covers the rounding."""
    network, angle = model.system.network, model.system.intact.flow.angle
    after_mw, limit_mw = flows.after_mw, model.watch.limit_mw
    copy_into(after_mw, flows.before_mw)
    for i, branch in enumerate(outages):
        moved_mw = 0.0
        for j, other in enumerate(outages):
            moved_mw += screen.inverse[index, i, j] * flow_mw(network, angle, other)
        factors = screen.factors[screen.row[branch]]
        for slot in range(len(after_mw)):
            after_mw[slot] += factors[slot] * moved_mw
    within = 0
    for slot in range(len(after_mw)):
        within += abs(after_mw[slot]) <= limit_mw[slot]
    return within == len(after_mw)
