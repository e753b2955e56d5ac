"""Synchronous machines with their exciters, stabilisers and governors.

One set of equations serves the subtransient model. The two-axis and classical models are the same
with some rates at 0.
"""

import math

from kernels.dynamic.arithmetic import clamp, normalise
from kernels.jit import Record, inline_kernel, kernel
from kernels.phasors import inverse, scaled, squared


@kernel
def start_machine(machine: Record, state: Record, voltage: complex) -> None:
    """Set the state and the orders at which the machine delivers its initial power at rest."""
    current = (machine.initial_power * inverse(voltage)).conjugate()
    q_axis = voltage + complex(machine.resistance, machine.xq) * current
    d_axis = scaled(1.0 / math.sqrt(squared(q_axis)), q_axis * -1j)
    state.cos, state.sin = d_axis.real, d_axis.imag
    # Counted from the terminal's angle, which the caller has put here without wrapping it.
    lead = q_axis * voltage.conjugate()
    state.angle += math.atan2(lead.imag, lead.real)

    current *= d_axis.conjugate()
    behind_xq = math.sqrt(squared(q_axis))
    state.field = behind_xq + (machine.xd - machine.xq) * current.real
    state.eq = state.field - machine.d_gap * current.real
    state.ed = machine.q_gap * current.imag
    state.d_damper = state.eq - machine.d_leak * current.real
    state.q_damper = state.ed + machine.q_leak * current.imag

    state.regulator = state.field / machine.exciter_gain
    machine.voltage_order = math.sqrt(squared(voltage)) + state.regulator
    machine.power_order = state.valve = state.turbine = behind_xq * current.imag
    machine.field_min = min(machine.field_min, state.field)
    machine.field_max = max(machine.field_max, state.field)
    machine.valve_min = min(machine.valve_min, state.valve)
    machine.valve_max = max(machine.valve_max, state.valve)


@inline_kernel
def _internal_voltage(machine: Record, state: Record) -> complex:
    return complex(
        state.q_damper + machine.q_mix * (state.ed - state.q_damper),
        state.d_damper + machine.d_mix * (state.eq - state.d_damper),
    )


@inline_kernel
def _salient_current(machine: Record, drop: complex) -> complex:
    """The stator current that one admittance cannot give, where the axes' reactances differ."""
    return complex(machine.saliency * drop.imag, machine.saliency * drop.real)


@inline_kernel
def machine_source(machine: Record, state: Record) -> complex:
    """The current of the Norton equivalent."""
    d_axis = complex(machine.scale * state.cos, machine.scale * state.sin)
    return machine.admittance * _internal_voltage(machine, state) * d_axis


@inline_kernel
def machine_correction(machine: Record, state: Record, voltage: complex) -> complex:
    """What the Norton equivalent leaves out at this terminal voltage."""
    d_axis = complex(state.cos, state.sin)
    drop = _internal_voltage(machine, state) - voltage * d_axis.conjugate()
    return scaled(machine.scale, _salient_current(machine, drop) * d_axis)


@inline_kernel
def machine_rates(
    machine: Record,
    state: Record,
    rate: Record,
    voltage: complex,
    slip: float,
) -> None:
    """Set the derivatives. `slip` is the rotor's speed about its island's centre, in rad/s."""
    terminal = voltage * complex(state.cos, -state.sin)
    drop = _internal_voltage(machine, state) - terminal
    current = machine.admittance * drop + _salient_current(machine, drop)
    i_d, i_q = current.real, current.imag
    torque = terminal.real * i_d + terminal.imag * i_q + machine.resistance * squared(current)

    field = _excite(machine, state, rate, math.sqrt(squared(voltage)))
    power = _govern(machine, state, rate)
    rate.cos, rate.sin, rate.angle = -slip * state.sin, slip * state.cos, slip
    rate.speed = machine.swing_rate * (power - torque - machine.damping * state.speed)

    d_pull = state.eq - state.d_damper - machine.d_leak * i_d
    q_pull = state.ed - state.q_damper + machine.q_leak * i_q
    rate.d_damper = machine.d_damper_rate * d_pull
    rate.q_damper = machine.q_damper_rate * q_pull
    d_reaction = machine.d_gap * (i_d + machine.d_coupling * d_pull)
    q_reaction = machine.q_gap * (i_q - machine.q_coupling * q_pull)
    rate.eq = machine.d_rate * (field - state.eq - d_reaction)
    rate.ed = machine.q_rate * (q_reaction - state.ed)


@inline_kernel
def _excite(machine: Record, state: Record, rate: Record, voltage: float) -> float:
    """The field voltage."""
    error = machine.voltage_order - voltage + _stabilise(machine, state, rate) - state.regulator
    rate.regulator = machine.exciter_lag_rate * error
    order = machine.exciter_gain * (state.regulator + machine.exciter_lead * error)
    field = clamp(state.field, machine.field_min, machine.field_max)
    rate.field = machine.exciter_rate * (order - field)
    return field


@inline_kernel
def _stabilise(machine: Record, state: Record, rate: Record) -> float:
    """The stabiliser's signal: a washout and two lead-lag blocks on the speed."""
    washed = machine.stabiliser_gain * state.speed - state.washout
    first_gap = washed - state.first
    second_gap = state.first + machine.first_lead * first_gap - state.second
    signal = state.second + machine.second_lead * second_gap
    rate.washout = machine.washout_rate * washed
    rate.first = machine.first_rate * first_gap
    rate.second = machine.second_rate * second_gap
    return clamp(signal, -machine.stabiliser_max, machine.stabiliser_max)


@inline_kernel
def _govern(machine: Record, state: Record, rate: Record) -> float:
    """The turbine's power."""
    valve = clamp(state.valve, machine.valve_min, machine.valve_max)
    order = machine.power_order - machine.governor_gain * state.speed
    gap = valve - state.turbine
    rate.valve = machine.valve_rate * (order - valve)
    rate.turbine = machine.turbine_rate * gap
    return state.turbine + machine.turbine_lead * gap


@inline_kernel
def constrain_machine(machine: Record, state: Record) -> None:
    """After a step, bring the limited states back to their limits, so that none winds up."""
    state.field = clamp(state.field, machine.field_min, machine.field_max)
    state.valve = clamp(state.valve, machine.valve_min, machine.valve_max)
    normalise(state)
