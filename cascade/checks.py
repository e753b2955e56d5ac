"""Argument checks. Kernels have no bounds checks, so every index passes through here first."""

import math
from collections.abc import Collection, Iterator, Set
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cascade.errors import InputError, listing


def number(
    name: str,
    value: Any,
    *,
    above: float = -math.inf,
    at_least: float = -math.inf,
    at_most: float = math.inf,
) -> float:
    """`value` as a finite float within the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise InputError(f"{name} must be a finite number, not {value!r:.80}")
    result = float(value)
    for holds, bound in (
        (result > above, f"above {above:g}"),
        (result >= at_least, f"at least {at_least:g}"),
        (result <= at_most, f"at most {at_most:g}"),
    ):
        if not holds:
            # Rounded to six digits, a value that only just fails would read as the bound itself.
            shown = f"{result:g}" if float(f"{result:g}") == result else repr(result)
            raise InputError(f"{name} must be {bound}, not {shown}")
    return result


def _is_finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # an integer beyond the range of floats
        return False


def integer(name: str, value: Any, *, at_least: int = 0, at_most: float = 2**63 - 1) -> int:
    """`value` as an int within the bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be an integer, not {value!r}")
    result = int(value)
    if result < at_least:
        raise InputError(f"{name} must be at least {at_least:,}, not {result:,}")
    if result > at_most:
        raise InputError(f"{name} must be at most {at_most:,}, not {result:,}")
    return result


def flag(name: str, value: Any) -> bool:
    """`value` as a bool, if it is Python's or NumPy's."""
    if not isinstance(value, np.bool_):
        instance(name, value, bool, "give True or False")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """`value`, if it is one of the options."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def instance(name: str, value: Any, kind: type, remedy: str) -> None:
    """Refuse a `value` that is not a `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {type(value).__name__}; {remedy}")


def integers(name: str, values: Any) -> NDArray[np.int64]:
    """`values` as a new int64 array of the same shape. Floats and booleans are refused."""
    try:
        array = np.asarray(list(values) if isinstance(values, Set | Iterator) else values)
    except ValueError:
        raise InputError(f"{name} must be integers, not lists of different lengths") from None
    if array.size == 0:
        return np.zeros(array.shape, np.int64)
    if array.dtype.kind not in "iu":
        found = listing([repr(item) for item in array.ravel()[:3].tolist()])
        raise InputError(f"{name} must be integers, not {array.dtype.name} values such as {found}")
    if isinstance(values, list | tuple) and not {bool, np.bool_}.isdisjoint(map(type, values)):
        raise InputError(f"{name} must be integers, not True or False")
    if array.max() > np.iinfo(np.int64).max:
        raise InputError(f"{name} are out of range: {array.max()}")
    return array.astype(np.int64, order="C")


def rows(noun: str, values: Any, count: int) -> NDArray[np.int64]:
    """`values` as a flat array of 0-based rows in a table of `count` components."""
    array = np.atleast_1d(integers(f"{noun} rows", values))
    if array.ndim != 1:
        raise InputError(f"{noun} rows must be a flat list, not of shape {array.shape}")
    outside = (array < 0) | (array >= count)
    if outside.any():
        raise InputError(
            f"{noun} row {listing(array[outside])} is out of range: "
            f"there are {count:,}, numbered from 0"
        )
    return array


def as_floats(values: Any, *, copy: bool) -> NDArray[np.float64]:
    """Convert real numbers, also a frame with flags or nullable columns, or raise as NumPy."""
    array = np.asarray(values)
    is_frame = hasattr(values, "iloc") and array.ndim == 2
    if array.dtype == object and is_frame and all(dtype.kind in "biuf" for dtype in values.dtypes):
        array = values.to_numpy(np.float64, na_value=np.nan)
    return array.astype(np.float64, order="C", casting="same_kind", copy=copy)


def floats(name: str, values: Any) -> NDArray[np.float64]:
    """`values` as a new array of finite floats, of the same shape."""
    try:
        array = as_floats(values, copy=True)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers in an array of regular shape") from None
    if not np.isfinite(array).all():
        places = np.flatnonzero(~np.isfinite(array))
        raise InputError(f"{name} must be finite, but is not at position {listing(places)}")
    return array


def one_each(name: str, values: Any, count: int) -> NDArray[np.float64]:
    """`values` as a new array of finite floats, one for each of `count` components."""
    array = floats(name, values)
    if array.shape != (count,):
        raise InputError(f"{name} must hold {count:,} numbers, not an array of shape {array.shape}")
    return array
