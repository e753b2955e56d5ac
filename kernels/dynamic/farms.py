"""Wind farms: converters that follow the grid's voltage and inject a limited current."""

import math

from kernels.dynamic.arithmetic import clamp
from kernels.jit import Record, inline_kernel, kernel
from kernels.phasors import squared

_LEAST_VOLTAGE = 0.01  # keeps the current order finite at a bolted fault


@kernel
def start_farm(farm: Record, state: Record, voltage: complex) -> None:
    """Set the state at which the farm delivers its initial power at rest."""
    farm.initial_voltage = magnitude = math.sqrt(squared(voltage))
    state.cos, state.sin = voltage.real / magnitude, voltage.imag / magnitude
    state.active = farm.initial_power.real / magnitude
    state.reactive = farm.initial_power.imag / magnitude
    farm.current_max = max(farm.current_max, math.sqrt(state.active**2 + state.reactive**2))


@inline_kernel
def farm_source(farm: Record, state: Record) -> complex:
    """The injected current."""
    axis = complex(farm.scale * state.cos, farm.scale * state.sin)
    return complex(state.active, -state.reactive) * axis


@inline_kernel
def farm_rates(farm: Record, state: Record, rate: Record, voltage: complex) -> None:
    """Set the derivatives. Reactive current has priority at the limit."""
    magnitude = math.sqrt(squared(voltage))
    per_voltage = 1.0 / max(magnitude, _LEAST_VOLTAGE)
    dip = farm.initial_voltage - magnitude
    support = farm.support_gain * (dip - clamp(dip, -farm.deadband, farm.deadband))
    limit = farm.current_max
    reactive = clamp(farm.initial_power.imag / farm.initial_voltage + support, -limit, limit)
    room = math.sqrt(limit * limit - reactive * reactive)
    active = clamp(farm.initial_power.real * per_voltage, -room, room)

    turn = farm.tracking_rate * (voltage.imag * state.cos - voltage.real * state.sin)
    rate.cos, rate.sin = -turn * state.sin, turn * state.cos
    rate.active = farm.current_rate * (active - state.active)
    rate.reactive = farm.current_rate * (reactive - state.reactive)
