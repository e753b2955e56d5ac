"""Small steps of arithmetic that the devices share."""

from kernels.jit import Record, inline_kernel


@inline_kernel
def normalise(state: Record) -> None:
    """Keep `cos` and `sin` on the unit circle, by one step of Newton's method."""
    factor = 1.5 - 0.5 * (state.cos * state.cos + state.sin * state.sin)
    state.cos *= factor
    state.sin *= factor


@inline_kernel
def clamp(value: float, low: float, high: float) -> float:
    """`value`, held between the limits."""
    value = low if value < low else value
    return high if value > high else value
