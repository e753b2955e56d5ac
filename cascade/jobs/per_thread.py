"""A workspace for each thread."""

import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Item = TypeVar("_Item")


class PerThread(Generic[_Item]):
    """Keeps one item for each thread. A copy, as is sent to another process, starts empty."""

    def __init__(self) -> None:
        self._local = threading.local()

    def get(self, new: Callable[[], _Item]) -> _Item:
        """The calling thread's item, which `new` makes on first use."""
        if not hasattr(self._local, "item"):
            self._local.item = new()
        return self._local.item

    def __reduce__(self) -> tuple[Any, ...]:
        return PerThread, ()
