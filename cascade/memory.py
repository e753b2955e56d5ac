"""Refuses an array that cannot fit, before the system kills the process for it."""

import os

from cascade import cgroups
from cascade.errors import InputError


def require(size_bytes: float, what: str, remedy: str) -> None:
    """Raise an `InputError` if `what` needs more memory than this process can have."""
    limit = _limit_bytes()
    if size_bytes > limit:
        raise InputError(
            f"{what} needs {size_bytes / 1e9:,.1f} GB, and this machine has {limit / 1e9:,.1f}; "
            f"{remedy}"
        )


def _limit_bytes() -> float:
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):  # Windows refuses a huge allocation by itself.
        return float("inf")
    return min(physical, cgroups.memory_bytes())
