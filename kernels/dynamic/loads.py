"""Voltage-dependent loads, each behind an ideal tap-changing transformer."""

import math

from kernels.jit import Record, inline_kernel
from kernels.phasors import scaled, squared

# Below this share of its initial voltage, every load is a constant impedance.
IMPEDANCE_BELOW = 0.7


@inline_kernel
def update_load(load: Record) -> None:
    """Follow a change of tap or of connected share. `ratio` makes the initial voltage 1."""
    load.ratio = (1.0 + load.tap * load.tap_step) / load.initial_voltage
    load.admittance = scaled(load.connected * load.ratio**2, load.demand.conjugate())


@inline_kernel
def load_voltage(load: Record, voltage: complex) -> float:
    """The voltage behind the transformer, as a share of its initial value."""
    return load.ratio * math.sqrt(squared(voltage))


@inline_kernel
def load_correction(load: Record, voltage: complex) -> complex:
    """The injection that turns the load's admittance into its true current at this voltage."""
    per_voltage = 1.0 / max(load_voltage(load, voltage), IMPEDANCE_BELOW)
    spared = scaled(1.0 - per_voltage, load.current) + scaled(1.0 - per_voltage**2, load.power)
    return scaled(load.connected * load.ratio**2, spared.conjugate()) * voltage


@inline_kernel
def converter_correction(load: Record, voltage: complex, far_voltage: float) -> complex:
    """The same for an end of a DC line, whose power falls with the lower of its two voltages.

    `far_voltage` is the `load_voltage` of its partner.
    """
    own = load_voltage(load, voltage)
    lowest = min(own, far_voltage, IMPEDANCE_BELOW)
    per_voltage = (1.0 if lowest == own else lowest / own) / IMPEDANCE_BELOW
    spared = scaled(1.0 - per_voltage**2, load.power)
    return scaled(load.connected * load.ratio**2, spared.conjugate()) * voltage
