"""The overload cascade, rule by rule, with a new dense solve at every step."""

import numpy as np

from tests.naive import flow


class Cascade:
    """Runs on construction. `grid` must be balanced."""

    def __init__(self, grid, outages=(), generators=(), *, instant=False, relays=True):
        self.grid = grid
        self.closed = flow.without(grid, outages)
        self.running = grid.active_generators.copy()
        self.running[list(generators)] = False
        self.output = grid.generators.output_mw * self.running
        self.load = grid.buses.load_mw * grid.active_buses
        self.shunt = grid.buses.shunt_mw * grid.active_buses
        self.trips, self.trip_times = [], []
        self.time, self.heat, self.timed_out = 1.0, np.zeros(grid.n_branch), False
        while self._solve() > 1e-4 and relays:
            tripped = np.flatnonzero(self.excess > 1e-4) if instant else self._wait()
            if self.timed_out:
                break
            self.closed[tripped] = False
            self.trips += tripped.tolist()
            self.trip_times += [self.time] * len(tripped)
        self.shed_mw = grid.total_load_mw - self.load.sum()

    def _solve(self):
        for part in flow.islands(self.grid, self.closed):
            self._rebalance(part)
        injection = -self.load - self.shunt
        np.add.at(injection, self.grid.generator_bus_row, self.output)
        self.flow_mw = flow.flows(self.grid, self.closed, injection)
        self.excess = np.abs(self.flow_mw) - self.grid.limit_mw
        return self.excess.max()

    def _wait(self):
        threshold, over = 7.5 * self.grid.limit_mw, self.excess > 0
        step = min(60, ((threshold - self.heat)[over] / self.excess[over]).min())
        if self.time + step > 900:
            self.timed_out = True
            return None
        self.time += step
        self.heat = np.maximum(0, self.heat + self.excess * step)
        return np.flatnonzero(self.closed & (self.heat >= threshold * (1 - 1e-9)))

    def _rebalance(self, buses):
        units = np.flatnonzero(np.isin(self.grid.generator_bus_row, buses) & self.running)
        demand = (self.load + self.shunt)[buses].sum()

        def surplus():
            return self.output[units].sum() - demand

        if abs(surplus()) < 1e-6:
            return
        if len(units) == 0 or demand <= 0:
            self.running[units], self.output[units] = False, 0
            self.load[buses] = self.shunt[buses] = 0
            return
        limits = self.grid.generators
        ramp = np.maximum(1, 0.05 * limits.max_mw)
        low = np.maximum(limits.min_mw, self.output - ramp)
        high = np.minimum(limits.max_mw, self.output + ramp)
        while surplus() > 1e-9 and (free := [u for u in units if self.output[u] > low[u]]):
            moved = self.output[free] - surplus() * ramp[free] / ramp[free].sum()
            self.output[free] = np.maximum(low[free], moved)
        while surplus() >= 1e-6:
            unit = min(
                (u for u in units if self.output[u] > 0),
                key=lambda u: (self.output[u], self.output[u] <= limits.min_mw[u], u),
            )
            self.running[unit], self.output[unit], high[unit] = False, 0, 0
        while surplus() < -1e-9 and (free := [u for u in units if self.output[u] < high[u]]):
            moved = self.output[free] - surplus() * ramp[free] / ramp[free].sum()
            self.output[free] = np.minimum(high[free], moved)
        if surplus() <= -1e-6:
            factor = self.output[units].sum() / demand
            self.load[buses] *= factor
            self.shunt[buses] *= factor
