"""What every reader makes of a contingency."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from cascade.errors import InputError


@dataclass
class Entry:
    """A contingency's elements, and what keeps it from running.

    Attributes:
        branches, generators: Their rows.
        buses: Their numbers.
        unknown: Each element that the grid lacks or has several of, with its line.
        unsupported: Each statement that is no outage of such an element, with its line.
    """

    name: str
    branches: list[int] = field(default_factory=list)
    buses: list[int] = field(default_factory=list)
    generators: list[int] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    unsupported: list[str] = field(default_factory=list)

    @contextmanager
    def looking_up(self, place: str) -> Iterator[None]:
        """Note a failed look-up and go on, so that one message can name them all."""
        try:
            yield
        except InputError as error:
            self.unknown.append(f"{place}: {error}")
