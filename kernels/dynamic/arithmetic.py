"""Small steps of arithmetic that the devices and the network share."""

from kernels.jit import Record, inline_kernel


@inline_kernel
def squared(phasor: complex) -> float:
    """The squared magnitude, which needs none of the care that makes `abs` slow."""
    return phasor.real * phasor.real + phasor.imag * phasor.imag


@inline_kernel
def scaled(factor: float, phasor: complex) -> complex:
    """`factor * phasor` in two multiplications, where Numba would use four."""
    return complex(factor * phasor.real, factor * phasor.imag)


@inline_kernel
def inverse(phasor: complex) -> complex:
    """1 / `phasor`. It is NaN for 0, where complex division would raise."""
    return scaled(1.0 / squared(phasor), phasor.conjugate())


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
