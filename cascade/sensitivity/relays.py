"""Relays as codes, and their groups."""

import math
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from itertools import islice
from numbers import Integral
from operator import iadd, itemgetter
from typing import Any, TypeAlias

import numpy as np

from cascade.errors import InputError, listing
from cascade.sensitivity.labels import Names, length
from kernels.jit import Ints

Relay: TypeAlias = str | int
Grouping: TypeAlias = Mapping[Any, Any] | Sequence[Any] | np.ndarray | Callable[[Any], Any]


_RUNS_AT_ONCE = 128  # a new relay sends this many the slow way


class RelayCodes(dict[Relay, int]):
    """Numbers the relays as they first come."""

    def __missing__(self, relay: Any) -> int:
        code = self[checked_relay(relay)] = len(self)
        return code

    def of_all(self, runs: Iterable[Sequence[Any]], n_events: int) -> Ints:
        """Each event's code. This is most of an analysis, so it keeps to CPython's own loops."""
        codes, done, remaining = np.empty(n_events, np.int64), 0, filter(None, runs)
        known: dict[Relay, int] = {}
        while relays := reduce(iadd, islice(remaining, _RUNS_AT_ONCE), list[Any]()):
            try:
                # A plain dict is twice as quick as a subclass. One item would come without a tuple.
                found = itemgetter(*relays)(known) if len(relays) > 1 else self._of(relays)
            except KeyError:
                found = self._of(relays)
                known.update(zip(relays, found, strict=True))
            codes[done : done + len(relays)] = packed(found, len(relays))
            done += len(relays)
        return codes

    def _of(self, relays: list[Any]) -> list[int]:
        return list(map(self.__getitem__, relays))


def packed(numbers: Iterable[int], count: int) -> Ints:
    """`np.fromiter` in half the time, but read-only."""
    return np.frombuffer(struct.pack(f"{count}q", *numbers), np.int64)


def checked_relay(relay: Any) -> Relay:
    """A relay's name or number in Python's own type."""
    if isinstance(relay, str):
        return str(relay)
    if isinstance(relay, bool) or not isinstance(relay, Integral):
        raise TypeError(f"{relay!r:.60} is no relay name or number")
    return int(relay)


def checked_sequence(sequence: Any, run: str) -> list[Relay]:
    """The relays that operated in a run, as a list."""
    length(f"the sequence of {run}", sequence)
    try:
        return list(map(checked_relay, sequence))
    except TypeError as error:
        raise InputError(f"in the sequence of {run}, {error}") from None


def group_relays(relays: Sequence[Relay], by: Grouping) -> tuple[Names, Ints]:
    """The groups that `by` names, and the group of each relay; -1 for one that it leaves out."""
    table = _as_table(relays, by)
    missing = [repr(relay) for relay in relays if relay not in table]
    if missing:
        raise InputError(
            f"by gives no group for relay {listing(missing)}; map a relay to None to leave it out"
        )
    labels = {relay: str(group) for relay, group in table.items() if not _is_blank(group)}
    number = {label: place for place, label in enumerate(dict.fromkeys(labels.values()))}
    if not number:
        raise InputError("by puts no relay in a group, or no relay has operated")
    groups = [number[labels[relay]] if relay in labels else -1 for relay in relays]
    return tuple(number), np.array(groups, np.int64)


def _is_blank(group: Any) -> bool:
    """None, or the NaN that pandas puts in its place."""
    return group is None or (isinstance(group, float) and math.isnan(group))


def _as_table(relays: Sequence[Relay], by: Any) -> dict[Any, Any]:
    if hasattr(by, "items"):  # also a pandas Series
        return dict(by.items())
    if callable(by):
        return {relay: by(relay) for relay in relays}
    if isinstance(by, list | tuple) or (isinstance(by, np.ndarray) and by.ndim == 1):
        return dict(enumerate(by))
    raise InputError(
        "by must give each relay's group, as a dict, a function, or a list by relay number; "
        f"not {by!r:.60}"
    )
