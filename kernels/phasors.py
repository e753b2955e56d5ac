"""Complex arithmetic for hot loops."""

import numpy as np
from numpy.typing import NDArray

from kernels.jit import inline_kernel

Complexes = NDArray[np.complex128]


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
def add_scaled(target: Complexes, scale: complex, source: Complexes) -> None:
    """`target += scale * source`."""
    for i in range(len(source)):
        target[i] += scale * source[i]
