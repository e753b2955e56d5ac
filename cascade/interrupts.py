"""Keeps Ctrl-C a `KeyboardInterrupt`."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_presses = 0


def _count_press(number: int, frame: FrameType | None) -> None:
    global _presses
    _presses += 1
    raise KeyboardInterrupt


@contextmanager
def keeping_interrupts() -> Iterator[None]:
    """Raise `KeyboardInterrupt` for any error that follows a Ctrl-C.

    NumPy and Numba run Python code from C, and report an interrupt there as an unrelated error.
    A handler that the user has set is left alone.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before, outermost = _presses, signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if outermost:
            signal.signal(signal.SIGINT, _count_press)
        yield
    except Exception:
        if _presses > before:
            raise KeyboardInterrupt from None
        raise
    finally:
        if outermost and signal.getsignal(signal.SIGINT) is _count_press:
            signal.signal(signal.SIGINT, signal.default_int_handler)
