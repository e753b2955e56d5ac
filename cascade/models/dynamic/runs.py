"""What the time-domain simulator returns."""

from __future__ import annotations

import operator
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cascade import checks
from cascade.errors import InputError, counted
from cascade.io.store import Storable
from cascade.models.dynamic import plots
from cascade.models.dynamic.system import System
from cascade.results import Result
from kernels.jit import Flags, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In the order of the kernels' codes.
OUTCOMES = ("settled", "unsettled", "collapsed", "not_converged", "no_power_flow")
COMPLETE = OUTCOMES[:2]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trajectories(Result):
    """A run over time, one row per instant. A switching has a row before it and one after.

    Attributes:
        angle_deg: By machine, about its island's centre of inertia. NaN once it has tripped.
        frequency_hz: By machine, its rotor's speed. NaN once it has tripped.
        voltage_pu: By bus row.
    """

    system: System
    time_s: Floats
    angle_deg: Floats
    frequency_hz: Floats
    voltage_pu: Floats

    def to_frame(self) -> pd.DataFrame:
        """One row per instant, with columns such as `angle_deg gen 3` and `voltage_pu bus 16`."""
        names = [f"{name} {label}" for name in plots.QUANTITIES for label in self._labels(name)]
        values = np.column_stack([self.time_s, *(getattr(self, name) for name in plots.QUANTITIES)])
        return pd.DataFrame(values, columns=["time_s", *names])

    def plot(self, ax: Axes | None = None, *, quantity: str = "angle_deg") -> Axes:
        """Draw "angle_deg", "frequency_hz" or "voltage_pu" against time."""
        values = getattr(self, checks.choice("quantity", quantity, plots.QUANTITIES))
        return plots.trajectories(ax, self.time_s, values, quantity, self._labels(quantity))

    def _labels(self, quantity: str) -> list[str]:
        if quantity == "voltage_pu":
            return [f"bus {number}" for number in self.system.grid.buses.number]
        return [f"gen {row}" for row in self.system.machines["generator"]]

    def __repr__(self) -> str:
        return f"Trajectories({counted(len(self.time_s), 'instant')})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run(Result):
    """One run. If it broke off, it holds what happened until then.

    Attributes:
        outcome: "settled", "unsettled" when time ran out first, "collapsed", "not_converged", or
            "no_power_flow".
        end_s: When it ended.
        shed_mw: The load disconnected by relays or left in dead islands, at its initial value.
        trips: The rows of the relays that operated, in order.
        trip_times: When each operated, in seconds.
        max_angle_deg: By machine, its widest angle from its island's centre of inertia.
        trajectories: None unless they were asked for.
    """

    system: System
    outcome: str
    end_s: float
    shed_mw: float
    trips: Ints
    trip_times: Floats
    max_angle_deg: Floats
    trajectories: Trajectories | None = None

    @property
    def trip_times_s(self) -> Floats:
        """`trip_times`, under a name with its unit."""
        return self.trip_times

    @property
    def failed(self) -> bool:
        """Whether the run collapsed, did not converge or had no operating point."""
        return self.outcome not in COMPLETE

    @property
    def sequence(self) -> list[str]:
        """The names of the relays that operated, in order."""
        return self.system._relays["name"].to_numpy()[self.trips].tolist()

    @property
    def angle_impact_deg(self) -> float:
        """The sum of `max_angle_deg`: eq. 3.40 of Rajagopal's thesis."""
        return float(self.max_angle_deg.sum())

    def to_frame(self) -> pd.DataFrame:
        """One row per relay that operated: when, and its name, type, bus and area."""
        relays = self.system.relays.loc[self.trips, ["name", "type", "family", "bus", "area"]]
        frame = relays.reset_index()
        frame.insert(0, "time_s", self.trip_times)
        return frame

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw when each relay operated."""
        return plots.timeline(ax, self.to_frame(), self.end_s)

    def __repr__(self) -> str:
        return (
            f"Run({self.outcome} at {self.end_s:.2f} s, {counted(len(self.trips), 'trip')}, "
            f"{self.shed_mw:,.1f} MW shed)"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Runs(Result, Storable):
    """Many runs, with one entry each in every array but `trips` and `trip_times`.

    Those hold all the runs' trips in a row, `n_trips` for each. `runs[i]` is one `Run`.
    `step_s`, `duration_s` and `settle` are the simulator's options.
    """

    _KIND = "dynamic_runs"

    system: System
    step_s: float
    duration_s: float
    settle: bool
    outcome: NDArray[np.str_]
    end_s: Floats
    shed_mw: Floats
    max_angle_deg: Floats
    n_trips: Ints
    trips: Ints
    trip_times: Floats

    @property
    def trip_times_s(self) -> Floats:
        """`trip_times`, under a name with its unit."""
        return self.trip_times

    @property
    def failed(self) -> Flags:
        """Which runs collapsed, did not converge or had no operating point."""
        return ~np.isin(self.outcome, COMPLETE)

    @property
    def sequences(self) -> list[list[str]]:
        """For each run, the names of the relays that operated, in order."""
        names = self.system._relays["name"].to_numpy()[self.trips].tolist()
        return [names[first:end] for first, end in pairwise(self._trip_start)]

    @property
    def angle_impact_deg(self) -> Floats:
        """For each run, the sum of `max_angle_deg`: eq. 3.40 of Rajagopal's thesis."""
        return self.max_angle_deg.sum(axis=1)

    @cached_property
    def _trip_start(self) -> list[int]:
        return [0, *np.cumsum(self.n_trips).tolist()]

    def to_frame(self) -> pd.DataFrame:
        """One row per run."""
        names = "outcome", "end_s", "shed_mw", "n_trips", "angle_impact_deg"
        return pd.DataFrame({name: getattr(self, name) for name in names}).rename_axis("run")

    def __len__(self) -> int:
        return len(self.outcome)

    def __getitem__(self, index: int) -> Run:
        try:
            index = range(len(self))[operator.index(index)]
        except (IndexError, TypeError):
            raise _NoSuchRunError(
                f"cannot pick {index!r} from {self!r}: give the number of one run, counted from 0"
            ) from None
        own = slice(*self._trip_start[index : index + 2])
        return Run(
            system=self.system,
            outcome=str(self.outcome[index]),
            end_s=float(self.end_s[index]),
            shed_mw=float(self.shed_mw[index]),
            trips=self.trips[own],
            trip_times=self.trip_times[own],
            max_angle_deg=self.max_angle_deg[index],
        )

    def _to_stored(self) -> dict[str, Any]:
        tree = {field.name: getattr(self, field.name) for field in fields(self)}
        return tree | {"system": self.system._to_tree(), "outcome": self.outcome.tolist()}

    @classmethod
    def _from_stored(cls, tree: dict[str, Any]) -> Self:
        system = System._from_tree(tree["system"])
        outcome = [checks.choice("outcome", name, OUTCOMES) for name in tree["outcome"]]
        n_trips = checks.integers("n_trips", tree["n_trips"])
        trips = checks.rows("relay", tree["trips"], len(system.relays))
        shapes = {
            "end_s": (len(outcome),),
            "shed_mw": (len(outcome),),
            "max_angle_deg": (len(outcome), len(system.machines)),
            "trip_times": trips.shape,
        }
        arrays: dict[str, Any] = {name: checks.floats(name, tree[name]) for name in shapes}
        fits = n_trips.shape == (len(outcome),) and n_trips.sum() == len(trips)
        if not fits or (n_trips < 0).any() or any(arrays[n].shape != shapes[n] for n in shapes):
            raise InputError("the arrays of the runs do not fit together")
        return cls(
            system=system,
            step_s=checks.number("step_s", tree["step_s"], above=0),
            duration_s=checks.number("duration_s", tree["duration_s"], above=0),
            settle=bool(tree["settle"]),
            outcome=np.array(outcome, str),
            n_trips=n_trips,
            trips=trips,
            **arrays,
        )

    def __repr__(self) -> str:
        return (
            f"Runs({counted(len(self), 'run')}, {np.count_nonzero(self.n_trips):,} with trips, "
            f"{self.failed.sum():,} failed)"
        )


class _NoSuchRunError(InputError, IndexError):
    """An IndexError too, since that is what ends a loop over a sequence."""
