"""The AC cascade, rule by rule: one island at a time, with dense matrices and plain differences."""

from contextlib import suppress

import numpy as np

from cascade.faults import ybus
from cascade.flow.admittance import end_powers_mva, pi_models, two_ports
from tests.naive import flow, overload

HOLDS, AT_MAX, AT_MIN = 0, 1, -1


class NoSolutionError(Exception):
    """Its argument is AT_MAX or AT_MIN if no unit can hold the voltage, and otherwise None."""


class Cascade(overload.Cascade):
    """Runs on construction. Every unit must be at a PV bus. Rebalancing is the DC twin's."""

    def __init__(self, grid, outages=(), generators=(), *, instant=False):
        self.grid, self.instant, self.dc_lines = grid, instant, []
        self.closed, self.running = grid.active_branches.copy(), grid.active_generators.copy()
        self.output = grid.generators.output_mw * self.running
        self.demand = grid.buses.load_mw + 1j * grid.buses.load_mvar
        self.served, self.capacitor = np.ones(grid.n_bus), grid.buses.shunt_mvar.copy()
        self.voltage, self.mvar = np.ones(grid.n_bus, complex), np.zeros(grid.n_bus)
        self.mode = np.full(grid.n_bus, HOLDS)
        self.shed_by_cause_mw = {"islanding": 0.0, "under_voltage": 0.0, "collapse": 0.0}
        self.trips, self.trip_times, self.time, self.timed_out = [], [], 1.0, False
        self.heat, self.waited = np.zeros(grid.n_branch), np.zeros(grid.n_bus)
        self.gave_way = False
        self.whole = {self._key(part) for part in flow.islands(grid, self.closed)}
        self._settle()
        self.closed[list(outages)], self.running[list(generators)] = False, False
        self._settle()
        while self._relays_act():
            self._settle()
        self.shed_mw = sum(self.shed_by_cause_mw.values())

    def _units(self, buses):
        return np.flatnonzero(np.isin(self.grid.generator_bus_row, buses) & self.running)

    def _key(self, buses):
        return tuple(buses), tuple(self._units(buses))

    def _by_bus(self, values):
        at = self.grid.generator_bus_row[self.running]
        return np.bincount(at, values[self.running], self.grid.n_bus)

    def _shed(self, buses, served, cause):
        served = np.where(served > 1e-9, served, 0)
        self.shed_by_cause_mw[cause] += self.demand.real[buses] @ (self.served[buses] - served)
        self.served[buses] = served

    def _trip(self, rows):
        self.closed[rows] = False
        self.trips += list(rows)
        self.trip_times += [self.time] * len(rows)

    def _settle(self):
        cause, again = {}, True
        while again:
            again, self.opening = False, []
            self.output *= self.running
            grid = self.grid.with_buses(shunt_mvar=self.capacitor)
            self.y = ybus(grid, outages=np.flatnonzero(~self.closed)).toarray() * grid.base_mva
            for buses in flow.islands(grid, self.closed):
                if self._key(buses) not in self.whole:
                    self._balance(buses, cause.pop(tuple(buses), "islanding"))
                if len(self._units(buses)) and (why := self._bring_in(buses)):
                    cause[tuple(buses)], again = why, True
            self._trip(sorted(self.opening))

    def _balance(self, buses, cause):
        self.load = self.demand.real * self.served
        self.shunt = (self.voltage * (self.y @ self.voltage).conj()).real
        load_mw, before_mw = self.load[buses].sum(), (self.load + self.shunt)[buses].sum()
        self._rebalance(buses)
        kept = 1 - (before_mw - (self.load + self.shunt)[buses].sum()) / max(load_mw, 1e-9)
        if load_mw <= 1e-9 or kept <= 0 or len(self._units(buses)) == 0:
            self.running[self._units(buses)], self.voltage[buses], kept = False, 0, 0
        self.output *= self.running
        self._shed(buses, self.served[buses] * kept, cause)
        self.whole.add(self._key(buses))

    def _bring_in(self, buses):
        """Solve an island. If it must start anew, return the cause of any load that it loses."""
        limits, units = self.grid.generators, self._units(buses)
        self.low, self.high = self._by_bus(limits.min_mvar), self._by_bus(limits.max_mvar)
        controls = [bus for bus in buses if self.high[bus] > self.low[bus]]
        if not (self.mode[controls] == HOLDS).any():
            self.mode[controls] = HOLDS
        self.mvar[buses] = np.where(self.mode == AT_MAX, self.high, self.mvar)[buses]
        self.mvar[buses] = np.where(self.mode == AT_MIN, self.low, self.mvar)[buses]
        self.mvar[buses] = np.clip(self.mvar, self.low, self.high)[buses]
        given = self._by_bus(self.output) + 1j * self.mvar - self.demand * self.served
        offset = self.voltage * (self.y @ self.voltage).conj() - given
        done, stride, before = 0, 1, (self.voltage.copy(), self.mode.copy(), self.mvar.copy())
        while done < 1:
            saved = self.voltage.copy(), self.mode.copy(), self.mvar.copy()
            try:
                change_mw = self._solve(buses, controls, offset * max(1 - done - stride, 0))
                done += stride
            except NoSolutionError as failure:
                self.voltage, self.mode, self.mvar = (each.copy() for each in saved)
                if stride == 1 / 8 and failure.args == (None,):
                    self.voltage[buses] *= np.maximum(0.9 / abs(self.voltage[buses]), 1)
                    with suppress(NoSolutionError):
                        change_mw = self._solve(buses, controls, 0)
                        break
                    self.voltage, self.mode, self.mvar = saved
                if stride == 1 / 8 and not self._give_way(buses, controls, offset, *failure.args):
                    self.voltage, self.mode, self.mvar = before
                    return "collapse"
            stride = max(stride / 2, 1 / 8)
        output = self._outputs(units, change_mw)
        self.output[units] = np.clip(output, limits.min_mw[units], limits.max_mw[units])
        if abs(output.sum() - self.output[units].sum()) > 1e-5:
            self.whole.discard(self._key(buses))
            return "islanding"
        return None

    def _outputs(self, units, change_mw):
        limits, before = self.grid.generators, self.output[units]
        weight, sign = np.maximum(limits.max_mw[units], 1), np.sign(change_mw)
        room = np.abs((limits.max_mw if sign > 0 else limits.min_mw)[units] - before)
        levels = np.sort([0, *room / weight])
        totals = np.minimum(levels[:, None] * weight, room).sum(axis=1)
        move = np.minimum(np.interp(abs(change_mw), totals, levels) * weight, room)
        return before + sign * (move + (abs(change_mw) - move.sum()) * weight / weight.sum())

    def _equations(self, buses, controls, extra):
        """The mismatch as a function of the angles, log magnitudes and slack; and its start."""
        units, n = self._units(buses), len(buses)
        holds = np.isin(buses, controls) & (self.mode[buses] == HOLDS)
        set_point, y = np.ones(self.grid.n_bus), self.y[np.ix_(buses, buses)]
        set_point[self.grid.generator_bus_row] = self.grid.generators.voltage_pu
        start = np.concatenate(
            [np.angle(self.voltage[buses]), np.log(abs(self.voltage[buses])), [0]]
        )
        wanted = (extra - self.demand * self.served + 1j * self.mvar)[buses]
        place = np.searchsorted(buses, self.grid.generator_bus_row[units])

        def gap(x):
            voltage = np.exp(x[n:-1] + 1j * x[:n])
            output = np.bincount(place, self._outputs(units, 100 * x[-1]), n)
            return voltage * (y @ voltage).conj() - wanted - output

        def mismatch(x):
            mva, held = gap(x), 100 * (x[n:-1] - np.log(set_point[buses]))
            return np.concatenate([mva.real, np.where(holds, held, mva.imag), [x[0] - start[0]]])

        return mismatch, gap, start

    def _solve(self, buses, controls, extra):
        seen, n = set(), len(buses)
        while tuple(self.mode) not in seen:
            seen.add(tuple(self.mode))
            mismatch, gap, x = self._equations(buses, controls, extra)
            for _ in range(15):
                if abs(mismatch(x)).max() < 1e-8:
                    break
                step = _newton_step(mismatch, x)
                x = x + step / max(1, abs(step[:n]).max() / 0.6, abs(step[n:-1]).max() / 0.2)
            else:
                break
            self.voltage[buses] = np.exp(x[n:-1] + 1j * x[:n])
            self.mvar[buses] += gap(x).imag
            if not self._switch(np.array(controls)):
                if abs(self.voltage[buses]).min() < 0.5:
                    break
                return 100 * x[-1]
        raise NoSolutionError(None)

    def _switch(self, controls):
        """Release the buses whose voltage allows it, or else limit the worst one."""
        set_point = np.ones(self.grid.n_bus)
        set_point[self.grid.generator_bus_row] = self.grid.generators.voltage_pu
        error, mode = (abs(self.voltage) / set_point - 1)[controls], self.mode[controls]
        if (mode * error > 1e-7).any():
            self.mode[controls[mode * error > 1e-7]] = HOLDS
            return True
        beyond = np.maximum(self.mvar - self.high, self.low - self.mvar)[controls]
        if beyond.max() <= 1e-5:
            return False
        bus = controls[beyond.argmax()]
        limit = AT_MAX if self.mvar[bus] > self.high[bus] else AT_MIN
        if (mode == HOLDS).sum() == 1:
            if not (mode == -limit).any():
                raise NoSolutionError(limit)
            self.mode[controls[np.where(mode == -limit, abs(error), np.inf).argmin()]] = HOLDS
        self.mode[bus], self.mvar[bus] = limit, (self.high if limit == AT_MAX else self.low)[bus]
        return True

    def _give_way(self, buses, controls, offset, limit):
        self.gave_way, buses, units = True, np.array(buses), self._units(buses)
        loaded = (self.demand.real[buses] > 0) & (self.served[buses] > 0)
        if limit == AT_MIN:
            self._trip_source(buses, buses, least_mvar=0)
            return False
        if not loaded.any():
            self.running[units] = False
            return False
        region = loaded
        if limit is None:
            (here, _, x), (ahead, _, _) = (
                self._equations(list(buses), controls, extra) for extra in (0, -offset / 8)
            )
            step = _newton_step(lambda at: ahead(at) - here(x), x)
            turn, fall = step[: len(buses)], -step[len(buses) : -1]
            if fall.max() > max(10 * fall[loaded].max(), 1e-7):
                ends = np.array([self.grid.from_row, self.grid.to_row])
                self.opening += [
                    *np.flatnonzero((ends == buses[fall.argmax()]).any(0) & self.closed)
                ]
                return False
            if fall[loaded].max() > 1e-7:
                region = loaded & (fall >= fall[loaded].max() / 2)
            own_turn = turn[np.searchsorted(buses, self.grid.generator_bus_row[units])]
            lead = turn - np.average(own_turn, weights=self.grid.generators.max_mw[units])
            if (self.demand.real * self.served)[buses][region] @ lead[region] > 1e-7:
                self.running[units[np.where(self.output[units] > 0, own_turn, -9).argmax()]] = False
                return False
        self._shed(buses[region], self.served[buses[region]] - 0.1, "collapse")
        return True

    def _trip_source(self, island, buses, least_mvar):
        grid = self.grid
        near = self.closed & (np.isin(grid.from_row, buses) | np.isin(grid.to_row, buses))
        charging = np.where(near, grid.branches.b_pu * grid.base_mva, -np.inf)
        bus = buses[self.capacitor[buses].argmax()]
        if self.capacitor[bus] > max(charging.max(), 0):
            self.capacitor[bus] = 0
        elif charging.max() > least_mvar:
            self.opening.append(charging.argmax())
        else:
            self.running[self._units(island)] = False

    def _relays_act(self):
        grid, size = self.grid, abs(self.voltage)
        ends = end_powers_mva(grid, two_ports(pi_models(grid), self.closed), self.voltage)
        excess = np.abs(ends).max(axis=0) - grid.limit_mw
        low = (size < grid.buses.min_voltage_pu - 1e-4) & (self.demand.real * self.served > 0)
        height = size / (grid.buses.max_voltage_pu + 0.1001)
        picked_up = low | (height > 1)
        if excess.max() <= 1e-4 and not picked_up.any():
            return False
        tripped, due, threshold = excess > 1e-4, picked_up, 7.5 * grid.limit_mw
        while not self.instant:
            waits = [*(threshold - self.heat)[excess > 0] / excess[excess > 0]]
            step = min([60, *waits, *np.maximum(3 - self.waited[picked_up], 0)])
            if self.time + step > 900:
                self.timed_out = True
                return False
            self.time += step
            self.heat = np.maximum(0, self.heat + np.maximum(excess, -1e12) * step) * self.closed
            self.waited = (self.waited + step) * picked_up
            tripped, due = self.heat >= threshold * (1 - 1e-9), self.waited >= 3 * (1 - 1e-9)
            if tripped.any() or due.any():
                break
        self._shed(low & due, self.served[low & due] - 0.05, "under_voltage")
        self.waited[low & due], self.opening = 0, [*np.flatnonzero(tripped)]
        if (due & ~low).any():
            bus = np.where(due & ~low, height, 0).argmax()
            self._trip_source([bus], np.array([bus]), least_mvar=-np.inf)
        self._trip(sorted(set(self.opening)))
        return True


def _newton_step(mismatch, x):
    moves = 1e-6 * np.eye(len(x))
    jacobian = np.array([mismatch(x + move) - mismatch(x - move) for move in moves]).T / 2e-6
    return np.linalg.lstsq(jacobian, -mismatch(x), rcond=1e-12)[0]
