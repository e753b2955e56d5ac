"""Which buses of a PyPSA network are in the grid, with their numbers and positions."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cascade.errors import GridError, listing, warn
from cascade.grid.components import Ints
from cascade.grid.coordinates import Coordinates
from cascade.io.pypsa.snapshot import AC_CARRIERS, Snapshot

PASSIVE_BRANCHES = ("Line", "Transformer")
OUTSIDE = -1
_LONGITUDE_AND_LATITUDE = 4326  # EPSG


class BusMap:
    """The AC buses, and the row among them that stands for each bus of the network.

    A DC network is merged into the AC bus of its largest converter. Each other converter is then
    a DC line to that bus, and the AC network sees the same powers.

    Attributes:
        table: The AC buses: those with the carrier AC, and any other but DC that has a branch.
        numbers: Their names if all are whole numbers, and else 1, 2, ... in their order.
    """

    def __init__(self, at: Snapshot) -> None:
        self._at = at
        buses = at.table("Bus")
        self._names = buses.index
        is_dc = (buses.carrier == "DC").to_numpy()
        is_ac = buses.carrier.isin(AC_CARRIERS).to_numpy(copy=True)
        is_ac[np.concatenate([self._ends(kind) for kind in PASSIVE_BRANCHES]).ravel()] = True
        is_ac &= ~is_dc
        if not is_ac.any():
            raise GridError("it has no AC bus; give the buses of the grid the carrier AC")
        self.table = buses[is_ac]
        self._own_rows = np.where(is_ac, np.cumsum(is_ac) - 1, OUTSIDE)
        self._rows = np.where(is_dc, self._hubs(is_dc), self._own_rows)
        names = self.table.index.astype(str)
        is_numbered = names.str.fullmatch("0|[1-9][0-9]{0,14}").all()
        self.numbers = np.array(names, int) if is_numbered else np.arange(1, len(names) + 1)

    def rows(self, kind: str, port: str = "bus", *, merged: bool = True) -> Ints:
        """The row of each component's bus, or OUTSIDE. A DC bus has one only if `merged`."""
        places = self._places(kind, port)
        return np.where(places < 0, OUTSIDE, (self._rows if merged else self._own_rows)[places])

    def coordinates(self, origin: str) -> Coordinates | None:
        """PyPSA puts a bus without a position at 0, 0."""
        x, y = (self.table[axis].fillna(0).to_numpy(float) for axis in "xy")
        unplaced = (x == 0) & (y == 0)
        in_range = (np.abs(x) <= 360) & (np.abs(y) <= 90)
        if unplaced.all():
            return None
        if unplaced.any():
            problem = f"bus {listing(self.table.index[unplaced])} has none"
        elif self._at.network.srid != _LONGITUDE_AND_LATITUDE or not in_range.all():
            problem = "they are not longitude and latitude"
        else:
            return Coordinates(x=x, y=y, geographic=True)
        warn(f"{origin}: the positions of the buses are left out, because {problem}")
        return None

    def _places(self, kind: str, port: str) -> Ints:
        """In the network's own bus table. A link's third and later ports may be blank."""
        names = self._at.table(kind)[port].fillna("")
        places = self._names.get_indexer(pd.Index(names))
        is_unknown = (places < 0) & ((names != "") | (port in ("bus", "bus0", "bus1")))
        if is_unknown.any():
            raise GridError(f"{kind} {listing(names.index[is_unknown])}: {port} is not a bus")
        return places

    def _ends(self, kind: str) -> Ints:
        return np.column_stack([self._places(kind, port) for port in ("bus0", "bus1")])

    def _hubs(self, is_dc: np.ndarray) -> Ints:
        """For each DC bus, the AC row of the largest converter of its DC network."""
        at = self._at
        ends = np.concatenate([self._ends(kind)[at.active(kind)] for kind in ("Line", "Link")])
        group = connected_groups(ends[is_dc[ends].all(axis=1)], len(is_dc))
        order = np.argsort(at.capacity("Link", "p_nom"), kind="stable")
        hubs = np.full(len(is_dc), OUTSIDE)
        for link in self._ends("Link")[order][at.active("Link")[order]]:
            for dc, ac in link, link[::-1]:
                if is_dc[dc] and self._own_rows[ac] != OUTSIDE:
                    hubs[group[dc]] = self._own_rows[ac]
        return hubs[group]


def connected_groups(ends: Ints, count: int) -> Ints:
    """A label for each of `count` buses, which is the same for those that `ends` connect."""
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
