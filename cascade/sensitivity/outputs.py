"""Checks of a model's numeric outputs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cascade.errors import InputError, counted
from cascade.sensitivity.labels import Names, checked_names
from kernels.jit import Floats

# Sums of squares of anything larger could overflow.
_LARGEST = 1e140


def real_array(name: str, values: Any) -> Floats:
    """`values` as floats with one entry per run. It may be the caller's own array."""
    try:
        array = np.asarray(values).astype(np.float64, order="C", casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be real numbers, of the same shape in every run") from None
    if array.ndim == 0 or 0 in array.shape[1:]:
        raise InputError(f"{name} must hold numbers for each run, but has shape {array.shape}")
    return array


def check_finite(name: str, values: Floats, place: Callable[[int], str] = "row {}".format) -> None:
    """Refuse NaN, infinite and huge values, and name the first run that has one."""
    if values.size == 0 or (values.min() >= -_LARGEST and values.max() <= _LARGEST):
        return
    bad = ~(np.abs(values) <= _LARGEST).reshape(len(values), -1)
    runs = np.flatnonzero(bad.any(axis=1))
    more = f", as do {counted(len(runs) - 1, 'other')}" if len(runs) > 1 else ""
    raise InputError(
        f"{name} must be finite and below {_LARGEST:g}, but {place(int(runs[0]))} has "
        f"{values[runs[0]].ravel()[bad[runs[0]]][0]}{more}; repeat the runs that failed"
    )


def output_names(names: Any, shape: tuple[int, ...]) -> Names:
    """A name for each entry of an output of this shape; by default its index, as in "2,0"."""
    if names is None:
        return tuple(",".join(map(str, index)) or "0" for index in np.ndindex(shape))
    return checked_names("outputs", names, int(np.prod(shape)))
