"""What a simulator can tell of one contingency."""

from typing import NamedTuple

from kernels.jit import Floats, Ints


class Aftermath(NamedTuple):
    """None stands for what the model cannot tell.

    Attributes:
        timed_out: Whether relays were still picked up when the clock ran out.
        trips: The rows of the branches that relays tripped.
        island: The final island by bus row, if the model has it at hand. It follows from `trips`.
        overloads: The rows of the branches above their limits before any relay acts, and the flow
            of each as a share of its limit.
    """

    shed_mw: float
    timed_out: bool | None = None
    trips: Ints | None = None
    island: Ints | None = None
    overloads: tuple[Ints, Floats] | None = None
