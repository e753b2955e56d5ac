"""Progress on stderr: a bar on a terminal, and an occasional plain line in a log.

Compilation shows as a step of its own, and counts towards neither the rate nor the time left.
"""

import sys
from contextlib import suppress
from time import monotonic
from typing import Any, Self

from numba.core import event
from tqdm import tqdm

# A plain line comes at the start, after the first wait, and then ever more rarely.
_FIRST_WAIT_S, _LONGEST_WAIT_S = 5.0, 300.0


def progress_bar(items: range, shown: bool, label: str, unit: str) -> "Progress":
    """Progress on stderr that counts the items before `items` as done. Use it in a `with`."""
    if not (shown and items.stop) or sys.stderr is None:
        return Progress()
    # A notebook is no terminal, but redraws a line as one does.
    redraws = sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
    return (_Bar if redraws else _Lines)(items, label, unit)


class Progress:
    """Progress that nobody sees."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def update(self, count: int) -> None:
        """Count this many more items as done."""


class _Compilation(event.Listener):
    """Times the compiler, which runs on one thread at a time, and tells the displays of it."""

    def __init__(self) -> None:
        self.displays: list[_Display] = []
        self.depth = 0
        self._finished_s = self._started = 0.0

    @property
    def elapsed_s(self) -> float:
        return self._finished_s + (monotonic() - self._started if self.depth else 0)

    def on_start(self, started: event.Event) -> None:
        if not self.depth:
            self._started = monotonic()
        self.depth += 1
        self._tell()

    def on_end(self, ended: event.Event) -> None:
        if self.depth == 1:
            self._finished_s = self.elapsed_s
        self.depth = max(self.depth - 1, 0)
        self._tell()

    def _tell(self) -> None:
        for display in tuple(self.displays):
            display.show()


_COMPILATION = _Compilation()
event.register("numba:compile", _COMPILATION)


class _Display(Progress):
    def __init__(self, items: range, label: str, unit: str) -> None:
        self._items, self._done, self._unit = items, items.start, unit
        self._label = label or "Running"
        self._started, self._compiled_before_s = monotonic(), _COMPILATION.elapsed_s

    def __enter__(self) -> Self:
        _COMPILATION.displays.append(self)
        return self

    def __exit__(self, *error: object) -> None:
        _COMPILATION.displays.remove(self)

    def update(self, count: int) -> None:
        self._done += count
        self.show()

    def show(self) -> None:
        raise NotImplementedError

    def text(self, **layout: Any) -> str:
        """The state in one line, laid out by `tqdm.format_meter`."""
        compiling_s = _COMPILATION.elapsed_s - self._compiled_before_s
        if _COMPILATION.depth:
            return f"Compiling kernels [{tqdm.format_interval(compiling_s)}], for: {self._label}"
        return tqdm.format_meter(
            self._done,
            self._items.stop,
            max(monotonic() - self._started - compiling_s, 0),
            prefix=self._label,
            unit=self._unit,
            initial=self._items.start,
            **layout,
        )


class _Bar(_Display):
    def __enter__(self) -> Self:
        display = self

        class Line(tqdm):
            """Redraws in place, and makes way for `tqdm.write`."""

            def __str__(self) -> str:
                width = self.format_dict["ncols"] or None
                return display.text(ncols=width, ascii=self.ascii)[:width]

        self._line = Line(leave=False, miniters=0, dynamic_ncols=True)
        return super().__enter__()

    def __exit__(self, *error: object) -> None:
        super().__exit__(*error)
        self._line.close()

    def show(self) -> None:
        self._line.update(0)  # redraws, unless it just did


class _Lines(_Display):
    _START = "{desc}: {n}/{total}"
    _LATER = _START + " ({percentage:.0f}%) in {elapsed}, {remaining} left at {rate_fmt}"

    def __enter__(self) -> Self:
        self._due_s = _FIRST_WAIT_S
        self._write(self._START)
        return super().__enter__()

    def show(self) -> None:
        elapsed_s = monotonic() - self._started
        if elapsed_s >= self._due_s and (_COMPILATION.depth or self._done > self._items.start):
            self._due_s = elapsed_s + min(elapsed_s, _LONGEST_WAIT_S)
            self._write(self._LATER)

    def _write(self, layout: str) -> None:
        with suppress(OSError):  # A full log must not end the run.
            sys.stderr.write(self.text(bar_format=layout) + "\n")
            sys.stderr.flush()
