"""The search for the best branches to upgrade, on a pool of outage sets.

A higher rating changes a cascade only if that branch trips in it. So a choice is judged by running
again just the sets in which the branch last added trips.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from heapq import nlargest
from typing import NamedTuple

import numpy as np

from cascade.grid.topology import sum_by
from cascade.models.interface import CascadeModel
from cascade.risk.remedies.allowance import Allowance
from cascade.risk.remedies.study import LEAST_GAIN, Pool, Trips
from kernels.jit import Flags, Floats, Ints

Chosen = frozenset[int]

# Lines in series or side by side overload together, so it can take several upgrades to gain much.
_LARGEST_MOVE = 3
# A move keeps this share of its trust when it does worse, as it may do well again in other company.
_MEMORY, _LEAST_TRUST = 0.8, 0.01
_EXCHANGE_ROUNDS = 3


class _Breadth(NamedTuple):
    """How many moves a step tries: known ones, new branches, and known ones with a partner."""

    known: int
    new: int
    partnered: int


_FIRST, _ADDING, _EXCHANGING = _Breadth(0, 16, 3), _Breadth(8, 5, 3), _Breadth(6, 1, 1)


@dataclass
class _Outcome:
    """The pool with some branches upgraded. Only the sets `rerun` differ from `basis`."""

    basis: Chosen | None
    rerun: Ints
    shed_mw: Floats  # of those sets
    risk_mw: float = 0.0
    trips: Trips | None = None


class Chooser:
    """Makes the moves that gain most for their cost, and then tries to exchange each upgrade.

    A move upgrades one branch or a few. It promises the risk of the blackouts in which they trip:
    the less, the later they do. Its trust is the share of its promise that it was seen to keep.
    """

    def __init__(
        self, pool: Pool, allowance: Allowance, simulator_with: Callable[[Chosen], CascadeModel]
    ) -> None:
        self._pool, self._allowance, self._simulator_with = pool, allowance, simulator_with
        self._shares, limit_mw = allowance.shares(), pool.study.grid.limit_mw
        # An upgrade adds more MW to a large branch, which is then likelier to hold.
        self._size = np.sqrt(np.minimum(limit_mw, pool.study.grid.total_load_mw))
        self._trust: dict[Chosen, float] = {}
        self._partnered: set[Chosen] = set()
        self._outcomes: dict[Chosen, _Outcome] = {}
        self._run(Chosen(), None, np.arange(len(pool.sets)))
        self._least_gain_mw = LEAST_GAIN * self.risk_mw(Chosen())

    def choose(self) -> list[int]:
        """The branches, in the order in which each gains most."""
        chosen = self._filled(Chosen(), Chosen(), _ADDING)
        for _ in range(_EXCHANGE_ROUNDS):
            before = chosen
            for branch in self._by_worth(before):
                if branch in chosen:
                    chosen = self._exchanged(chosen, branch)
            if chosen == before:
                break
        order: list[int] = []
        while left := sorted(chosen.difference(order)):
            order.append(max(left, key=lambda row: self._yield(Chosen(order), Chosen([row]))))
        return order

    def risk_mw(self, chosen: Chosen) -> float:
        """The risk of the pool with these branches upgraded."""
        if chosen not in self._outcomes:
            traced = (c for c, known in self._outcomes.items() if known.trips and c < chosen)
            basis = max(traced, key=len, default=Chosen())
            trips = self._trips(basis)
            self._run(chosen, basis, np.unique(trips.cascade[np.isin(trips.branch, [*chosen])]))
        return self._outcomes[chosen].risk_mw

    def _by_worth(self, chosen: Chosen) -> list[int]:
        """First the branch without which the others do best, for its cost."""
        return sorted(
            sorted(chosen),
            key=lambda row: self._gain_mw(chosen - {row}, chosen) / self._shares[row],
        )

    def _exchanged(self, chosen: Chosen, branch: int) -> Chosen:
        """Without this branch, if that is better. The weakest goes too, to make room for a pair."""
        if self._gain_mw(chosen - {branch}, chosen) <= self._least_gain_mw:
            return self._filled(chosen - {branch}, Chosen(), _EXCHANGING)
        weakest = self._by_worth(chosen)[0]
        other = self._filled(chosen - {branch, weakest}, Chosen([branch]), _EXCHANGING)
        if self._gain_mw(chosen, other) <= self._least_gain_mw:
            return chosen
        return self._filled(other, Chosen(), _EXCHANGING)

    def _filled(self, chosen: Chosen, barred: Chosen, breadth: _Breadth) -> Chosen:
        while move := self._best_move(chosen, barred, breadth if self._trust else _FIRST):
            chosen |= move
        return chosen

    def _best_move(self, chosen: Chosen, barred: Chosen, breadth: _Breadth) -> Chosen:
        """The move that gains most for its cost; an empty one if none that is tried gains."""
        is_open = self._open_after(chosen, barred)
        if not is_open.any():
            return Chosen()
        trips, risk_mw = self._trips(chosen), self._set_risk_mw(chosen)
        early_mw = risk_mw[trips.cascade] / np.sqrt(trips.generation)
        by_branch = sum_by(trips.branch, early_mw, len(is_open)) * is_open / self._shares
        yields: dict[Chosen, float] = {}

        def promise(move: Chosen) -> float:
            return float(by_branch[[*move]].mean())

        def hope(move: Chosen) -> float:
            return promise(move) * float(self._size[[*move]].min()) / len(move)

        def judge(move: Chosen) -> None:
            yields[move] = self._yield(chosen, move)
            kept = yields[move] / promise(move)
            self._trust[move] = max(kept, self._trust.get(move, 0) * _MEMORY, _LEAST_TRUST)

        fits = partial(self._allowance.fits, chosen)
        known = [m for m in self._trust if is_open[[*m]].all() and promise(m) > 0 and fits(m)]
        singles = (Chosen([row]) for row in np.flatnonzero(by_branch).tolist())
        for move in (
            *nlargest(breadth.known, known, key=lambda move: promise(move) * self._trust[move]),
            *nlargest(breadth.new, (move for move in singles if move not in self._trust), key=hope),
        ):
            judge(move)
        for _ in range(breadth.partnered):
            alone = [m for m in yields if m not in self._partnered and len(m) < _LARGEST_MOVE]
            if alone := [m for m in alone if self._open_after(chosen | m, barred).any()]:
                move = max(alone, key=hope)
                self._partnered.add(move)
                judge(move | self._partner(chosen, move, barred))
        best = max(yields, key=yields.__getitem__, default=Chosen())
        return best if best and yields[best] > self._least_gain_mw else Chosen()

    def _partner(self, chosen: Chosen, move: Chosen, barred: Chosen) -> Chosen:
        """The branch that trips in the place of those of a move, if any does."""
        before, after = self._trips(chosen), self._trips(chosen | move)
        moment, own = np.full(len(self._pool.sets), np.inf), np.isin(before.branch, [*move])
        np.minimum.at(moment, before.cascade[own], before.generation[own])
        delay = after.generation - moment[after.cascade]
        soon_mw = self._set_risk_mw(chosen | move)[after.cascade] * (delay >= 0) / (1 + abs(delay))
        hope = sum_by(after.branch, soon_mw, len(self._size)) * self._size / self._shares
        hope *= self._open_after(chosen | move, barred)
        return Chosen([int(hope.argmax())] if hope.any() else [])

    def _open_after(self, chosen: Chosen, barred: Chosen) -> Flags:
        is_open = self._allowance.open_after(chosen)
        is_open[[*barred]] = False
        return is_open

    def _gain_mw(self, before: Chosen, after: Chosen) -> float:
        return self.risk_mw(before) - self.risk_mw(after)

    def _yield(self, chosen: Chosen, move: Chosen) -> float:
        """The gain for each share of the allowance."""
        self._trips(chosen)  # so that it is the basis of what follows
        return self._gain_mw(chosen, chosen | move) / float(self._shares[[*move]].sum())

    def _run(self, chosen: Chosen, basis: Chosen | None, rerun: Ints) -> None:
        shed_mw = self._pool.study.shed_mw(self._simulator_with(chosen), self._pool.sets[rerun])
        outcome = self._outcomes[chosen] = _Outcome(basis, rerun, shed_mw)
        outcome.risk_mw = float(self._set_risk_mw(chosen).sum())

    def _set_risk_mw(self, chosen: Chosen) -> Floats:
        self.risk_mw(chosen)
        return self._pool.set_risk_mw(self._shed_mw(chosen))

    def _shed_mw(self, chosen: Chosen) -> Floats:
        outcome = self._outcomes[chosen]
        if outcome.basis is None:
            return outcome.shed_mw.copy()
        shed_mw = self._shed_mw(outcome.basis)
        shed_mw[outcome.rerun] = outcome.shed_mw
        return shed_mw

    def _trips(self, chosen: Chosen) -> Trips:
        self.risk_mw(chosen)
        outcome, pool = self._outcomes[chosen], self._pool
        if outcome.trips is None:
            trips = pool.study.trips(self._simulator_with(chosen), pool.sets[outcome.rerun])
            columns = np.array(trips._replace(cascade=outcome.rerun[trips.cascade]))
            if outcome.basis is not None:
                before = np.array(self._trips(outcome.basis))
                columns = np.hstack([before[:, ~np.isin(before[0], outcome.rerun)], columns])
            outcome.trips = Trips(*columns)
        return outcome.trips
