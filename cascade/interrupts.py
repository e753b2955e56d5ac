"""Keeps Ctrl-C a `KeyboardInterrupt`, and lets work be saved before SIGTERM ends the process."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

_presses = 0
_last_steps: list[Callable[[], object]] = []
if hasattr(os, "register_at_fork"):  # A worker process must not write its parent's checkpoint.
    os.register_at_fork(after_in_child=_last_steps.clear)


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


@contextmanager
def before_termination(step: Callable[[], object]) -> Iterator[None]:
    """If SIGTERM arrives, call `step`, after those of outer blocks, and then end the process.

    The handler calls it, while other threads run on. An exception in its place could be swallowed,
    and would have to wait for those threads. A handler that the user has set is left alone, and
    only the main thread can set ours.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    outermost = on_main_thread and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    _last_steps.append(step)
    try:
        if outermost:
            signal.signal(signal.SIGTERM, _terminate)
        yield
    finally:
        if outermost and signal.getsignal(signal.SIGTERM) is _terminate:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        with suppress(ValueError):  # after a fork
            _last_steps.remove(step)


def _terminate(number: int, frame: FrameType | None) -> None:
    signal.signal(number, signal.SIG_IGN)  # It often comes twice: to the process and to its group.
    try:
        for step in _last_steps.copy():
            with suppress(Exception):
                step()
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        os._exit(128 + number)  # A container's first process is immune to the default action.
