"""Lists that users give, the names of inputs and outputs, and their ranks."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Integral
from typing import Any

import numpy as np

from cascade import checks
from cascade.errors import InputError, counted, listing
from kernels.jit import Floats, Ints

Names = tuple[str, ...]

_MAX_NUMBERED = 10**7


def checked_names(what: str, names: Any, count: int | None = None, prefix: str = "x") -> Names:
    """Distinct names, `count` of them if that is given. None or a number makes x0, x1 and so on."""
    if names is None and count is not None:
        names = count
    if isinstance(names, Integral):
        wanted = checks.integer(f"the number of {what}", names, at_least=1, at_most=_MAX_NUMBERED)
        names = [f"{prefix}{number}" for number in range(wanted)]
    if isinstance(names, str | bytes | Set | Mapping) or not isinstance(names, Iterable):
        raise InputError(f"{what} must be a list of names, not {type(names).__name__}")
    result = tuple(map(str, names))
    if not result or count not in (None, len(result)):
        raise InputError(
            f"{what} has {counted(len(result), 'name')}, but needs {count or 'at least 1'}"
        )
    if len(set(result)) < len(result):
        repeated = [repr(name) for name, times in Counter(result).items() if times > 1]
        raise InputError(f"{what} must differ, but {listing(repeated)} comes more than once")
    return result


def length(name: str, outputs: Any) -> int:
    """The length of a list or an array; anything else is refused."""
    is_array = hasattr(outputs, "__array__") and np.ndim(outputs) > 0
    if isinstance(outputs, str | bytes) or not (is_array or isinstance(outputs, Sequence)):
        raise InputError(f"{name} must be a list or an array, not {type(outputs).__name__}")
    return len(outputs)


def ranks(values: Floats) -> Ints:
    """Along the last axis: 1 for the largest, the better rank for ties, and 0 for NaN."""
    from scipy.stats import rankdata

    ranked = rankdata(-np.nan_to_num(values, nan=-np.inf), method="min", axis=-1)
    return np.where(np.isnan(values), 0, ranked).astype(np.int64)
