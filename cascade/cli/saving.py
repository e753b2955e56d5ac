"""Keeping a command's warnings, for the result that it stores."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cascade.errors import CascadeWarning


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """A list of our warnings. Each is still shown at once, since the run may be long."""
    warned: list[str] = []
    show = warnings.showwarning

    def record(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if issubclass(category, CascadeWarning):
            warned.append(str(message))
        show(message, category, *rest, **named)

    with warnings.catch_warnings():
        warnings.showwarning = record
        yield warned
