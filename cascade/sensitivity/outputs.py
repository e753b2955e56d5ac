"""Checks of a model's numeric outputs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cascade import checks
from cascade.errors import InputError, counted, listing, warn
from cascade.sensitivity.labels import Names, checked_names
from kernels.jit import Flags, Floats

# Sums of squares of anything larger could overflow, and below its inverse they could vanish.
_LARGEST = 1e140
# A spread below this share of the values is what a few thousand roundings leave.
_ROUNDING = 1e-12
# Where terms cancel to 0, what is left is tiny and has only a few binary digits.
_RESIDUE, _RESIDUE_BITS = 1e-9, 16


class OutputTable(NamedTuple):
    """Checked outputs, with a row per run and a column per output."""

    values: Floats
    names: Names | None  # None for a single number per run
    is_constant: Flags

    def shaped(self, by_output: Floats) -> Floats:
        """An array with a row per output, less that axis for a single one."""
        return by_output[0] if self.names is None else by_output


def output_table(y: Any, names: Any, n_runs: int) -> OutputTable:
    """Check the outputs of `n_runs` runs, and warn of constant ones."""
    values = real_array("y", y)
    if len(values) != n_runs:
        raise InputError(f"there are {n_runs:,} runs, but y has {counted(len(values), 'row')}")
    check_finite("y", values)
    if names is not None or values.ndim > 1:
        given = getattr(y, "columns", None) if names is None else names
        names = output_names(given, values.shape[1:])
    values = values.reshape(n_runs, -1)
    constant = is_constant(values)
    if constant.any():
        warn_of_constant(names, constant, counted(n_runs, "run"))
    return OutputTable(values, names, constant)


def is_constant(values: Floats) -> Flags:
    """Which columns vary by no more than rounding."""
    low, high = values.min(axis=0), values.max(axis=0)
    size = np.maximum(-low, high)
    constant = high - low < np.maximum(_ROUNDING * size, 1 / _LARGEST)
    tiny = np.flatnonzero(~constant & (size < _RESIDUE))
    digits = np.ldexp(values[:, tiny], _RESIDUE_BITS - np.frexp(size[tiny])[1])
    constant[tiny] = (digits % 1 == 0).all(axis=0)
    return constant


def may_be_rounding(deviation: Floats, mean: Floats) -> Flags:
    """A quick test that every output passes for which `is_constant` holds."""
    return deviation <= np.maximum(_ROUNDING * np.abs(mean), _RESIDUE)


def real_array(name: str, values: Any) -> Floats:
    """`values` as floats with one entry per run. It may be the caller's own array."""
    try:
        array = checks.as_floats(values, copy=False)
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
    more = f" (one of {len(runs):,} such runs)" if len(runs) > 1 else ""
    raise InputError(
        f"{name} must be finite and below {_LARGEST:g}, but {place(int(runs[0]))} has "
        f"{values[runs[0]].ravel()[bad[runs[0]]][0]}{more}; repeat the runs that failed"
    )


def output_names(names: Any, shape: tuple[int, ...]) -> Names:
    """A name for each entry of an output of this shape; by default its index, as in "2,0"."""
    if names is None:
        return tuple(",".join(map(str, index)) or "0" for index in np.ndindex(shape))
    return checked_names("outputs", names, int(np.prod(shape)))


def warn_of_constant(outputs: Names | None, constant: Flags, where: str) -> None:
    """Say which outputs have no index."""
    warn(
        f"{subject(outputs, constant)} is constant over {where}, so it has no sensitivity index "
        "and NaN stands in its place; widen the inputs' ranges, or take more samples"
    )


def subject(outputs: Names | None, chosen: Flags) -> str:
    """The chosen outputs, to open a message."""
    if outputs is None:
        return "the output"
    return f"output {listing([repr(outputs[row]) for row in np.flatnonzero(chosen)])}"
