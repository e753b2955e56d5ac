"""A PyPSA network's tables at one of its snapshots."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from cascade.errors import InputError
from cascade.grid.components import Flags, Floats

AC_CARRIERS = ("AC", "electricity", "")
_CARRIERS_OF_DEMAND = (*AC_CARRIERS, "DC", "low voltage")


class Snapshot:
    """Columns by PyPSA's names, with each time series at its value for this snapshot.

    Attributes:
        label: The snapshot as the network names it.
        is_solved: Whether the network holds results for it, of a power flow or an optimisation.
        is_optimised: Whether it holds optimised capacities.
    """

    def __init__(self, network: Any, wanted: Hashable | None) -> None:
        self.network = network
        self._place = _peak(network) if wanted is None else _place(network.snapshots, wanted)
        self.label = network.snapshots[self._place]
        self.is_solved = bool(self.column("Generator", "p").any())
        self.is_optimised = bool((self.table("Generator").p_nom_opt > 0).any())

    def table(self, kind: str) -> pd.DataFrame:
        return self.network.components[kind].static

    def column(self, kind: str, name: str, default: float = 0.0) -> Floats:
        table, series = self.table(kind), self.network.components[kind].dynamic.get(name)
        values = table[name] if name in table else pd.Series(default, table.index)
        if series is not None and not series.empty:
            now = series.reindex(self.network.snapshots[[self._place]]).iloc[0]
            values = now.reindex(table.index).astype(float).fillna(values)
        return np.asarray(values.astype(float).fillna(default), np.float64)

    def power(self, kind: str, name: str = "p") -> Floats:
        """The result if there is one, and else the set point."""
        return self.column(kind, name if self.is_solved else f"{name[0]}_set")

    def capacity(self, kind: str, name: str) -> Floats:
        is_chosen = self.is_optimised & self.table(kind)[f"{name}_extendable"].to_numpy(bool)
        return np.where(is_chosen, self.column(kind, f"{name}_opt"), self.column(kind, name))

    def active(self, kind: str) -> Flags:
        """Switched on, and built but not retired in the snapshot's investment period."""
        period = self.label[0] if self.network.has_periods else None
        return self.network.components[kind].get_active_assets(period).to_numpy(bool)


def _peak(network: Any) -> int:
    loads, buses = (network.components[kind].static for kind in ("Load", "Bus"))
    counts = loads.active & loads.bus.map(buses.carrier).isin(_CARRIERS_OF_DEMAND)
    load_mw = network.get_switchable_as_dense("Load", "p_set") * -loads.sign * counts
    return int(load_mw.sum(axis=1).argmax())


def _place(snapshots: pd.Index, wanted: Hashable) -> int:
    """By label. A whole number that is no label counts from 0."""
    text = str(wanted)
    if text.isdecimal() and not pd.api.types.is_integer_dtype(snapshots):
        places = np.flatnonzero(np.arange(len(snapshots)).astype(str) == text)
    else:
        places = np.flatnonzero(snapshots.map(str) == text)
        if not len(places) and not text.isdecimal():
            try:
                places = np.atleast_1d(np.arange(len(snapshots))[snapshots.get_loc(wanted)])
            except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
                places = places[:0]
    if len(places) != 1:
        raise InputError(
            f"snapshot must name one of the network's {len(snapshots):,} snapshots, from "
            f"{snapshots[0]} to {snapshots[-1]}, but {text!r:.80} fits {len(places):,}"
        )
    return int(places[0])
