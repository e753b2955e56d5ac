"""The tables of a grid: one read-only array per column, in MATPOWER's column order."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cascade.errors import GridError, listing
from cascade.results import read_only

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

PQ_BUS, PV_BUS, SLACK_BUS, ISOLATED_BUS = 1, 2, 3, 4
_LARGEST_EXACT_INTEGER = 2.0**53


def _column(default: float | None = None, kind: type = float, *, unbounded: bool = False) -> Any:
    """Declare a column. It is required without a default; only a limit may be infinite."""
    metadata = {"kind": kind, "unbounded": unbounded}
    if default is None:
        return field(metadata=metadata)
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Table:
    """Copies, checks and freezes its columns. A scalar fills a whole column."""

    _noun: ClassVar[str]

    def __post_init__(self) -> None:
        columns = fields(self)
        try:
            rows = np.size(getattr(self, columns[0].name))
        except ValueError:
            raise GridError(f"{self._noun} column {columns[0].name} must be a flat list") from None
        for column in columns:
            values = self._checked(column.name, rows, **column.metadata)
            object.__setattr__(self, column.name, read_only(values))

    def _checked(self, name: str, rows: int, kind: type, unbounded: bool) -> NDArray[Any]:
        try:
            given = np.asarray(getattr(self, name))
            values = np.broadcast_to(given.real.astype(np.float64), rows)
        except (TypeError, ValueError, OverflowError):
            raise GridError(f"{self._noun} column {name} must hold {rows} numbers") from None
        bad = np.isnan(values) if unbounded else ~np.isfinite(values)
        expected = "a number" if unbounded else "a finite number"
        if np.iscomplexobj(given):
            bad, expected = bad | (given.imag != 0), "a real number"
        if kind is int:
            bad |= (values != np.floor(values)) | (np.abs(values) > _LARGEST_EXACT_INTEGER)
            expected = "a whole number"
        if bad.any():
            where = np.flatnonzero(bad)
            raise GridError(
                f"{self._noun} row {listing(where)}: {name} is {values[where[0]]:g}, "
                f"but must be {expected}"
            )
        return values > 0 if kind is bool else values.astype(kind)

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> Self:
        """Read a MATPOWER table. Missing optional columns get defaults; extra ones are dropped."""
        columns = fields(cls)
        try:
            table = np.atleast_2d(np.asarray(matrix))
        except ValueError:
            raise GridError(f"the {cls._noun} table has rows of different lengths") from None
        if table.size == 0:
            table = np.empty((0, len(columns)))
        required = 1 + max(i for i, c in enumerate(columns) if not isinstance(c.default, float))
        if table.ndim != 2 or table.shape[1] < required:
            raise GridError(
                f"the {cls._noun} table needs at least {required} columns, up to "
                f"{columns[required - 1].name}, but its shape is {table.shape}"
            )
        return cls(**{c.name: values for c, values in zip(columns, table.T, strict=False)})

    def to_matrix(self) -> Floats:
        """The table as MATPOWER lays it out."""
        return np.column_stack(list(self._columns().values())).astype(np.float64)

    def to_frame(self) -> pd.DataFrame:
        """A copy of the table, indexed by row."""
        import pandas as pd

        return pd.DataFrame(self._columns(), copy=True).rename_axis("row")

    def _columns(self) -> dict[str, NDArray[Any]]:
        return {column.name: getattr(self, column.name) for column in fields(self)}

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self):,} rows)"

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that a copy is read-only too.
        return type(self).from_matrix, (self.to_matrix(),)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Buses(_Table):
    """The bus table. `type` is 1 (PQ), 2 (PV), 3 (slack) or 4 (isolated)."""

    _noun = "bus"

    number: Ints = _column(kind=int)
    type: Ints = _column(1.0, int)
    load_mw: Floats = _column()
    load_mvar: Floats = _column(0.0)
    shunt_mw: Floats = _column(0.0)
    shunt_mvar: Floats = _column(0.0)
    area: Ints = _column(1.0, int)
    voltage_pu: Floats = _column(1.0)
    angle_deg: Floats = _column(0.0)
    base_kv: Floats = _column(0.0)
    zone: Ints = _column(1.0, int)
    max_voltage_pu: Floats = _column(1.1, unbounded=True)
    min_voltage_pu: Floats = _column(0.9, unbounded=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Generators(_Table):
    """The generator table. `bus` holds bus numbers."""

    _noun = "generator"

    bus: Ints = _column(kind=int)
    output_mw: Floats = _column()
    output_mvar: Floats = _column(0.0)
    max_mvar: Floats = _column(np.inf, unbounded=True)
    min_mvar: Floats = _column(-np.inf, unbounded=True)
    voltage_pu: Floats = _column(1.0)
    base_mva: Floats = _column(100.0)
    in_service: Flags = _column(1.0, bool)
    max_mw: Floats = _column(np.inf, unbounded=True)
    min_mw: Floats = _column(0.0, unbounded=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Branches(_Table):
    """The branch table. A rating of 0 means none is given, and a `tap` of 0 marks a line."""

    _noun = "branch"

    from_bus: Ints = _column(kind=int)
    to_bus: Ints = _column(kind=int)
    r_pu: Floats = _column(0.0)
    x_pu: Floats = _column()
    b_pu: Floats = _column(0.0)
    rate_a_mw: Floats = _column(0.0, unbounded=True)
    rate_b_mw: Floats = _column(0.0, unbounded=True)
    rate_c_mw: Floats = _column(0.0, unbounded=True)
    tap: Floats = _column(0.0)
    shift_deg: Floats = _column(0.0)
    in_service: Flags = _column(1.0, bool)
    min_angle_deg: Floats = _column(-360.0, unbounded=True)
    max_angle_deg: Floats = _column(360.0, unbounded=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DcLines(_Table):
    """The table of DC lines, each with its scheduled transfer.

    Attributes:
        from_bus: The number of the bus at one end.
        to_bus: The number of the bus at the other end.
        in_service: Whether the line runs.
        from_mw: The MW that it draws from `from_bus`. Negative if the power flows the other way.
        to_mw: The MW that it delivers to `to_bus`, which is `from_mw` less the losses.
        from_mvar: The Mvar that its converter injects into `from_bus`. Negative if it absorbs.
        to_mvar: The Mvar that its converter injects into `to_bus`.
    """

    _noun = "DC line"

    from_bus: Ints = _column(kind=int)
    to_bus: Ints = _column(kind=int)
    in_service: Flags = _column(1.0, bool)
    from_mw: Floats = _column()
    to_mw: Floats = _column()
    from_mvar: Floats = _column(0.0)
    to_mvar: Floats = _column(0.0)
