"""The derivative of the whole state, and a classical Runge-Kutta step."""

from kernels.dynamic.arithmetic import normalise
from kernels.dynamic.farms import farm_rates, farm_source
from kernels.dynamic.layout import Devices, Network, Stages, State
from kernels.dynamic.loads import converter_correction, load_correction, load_voltage
from kernels.dynamic.machines import (
    constrain_machine,
    machine_correction,
    machine_rates,
    machine_source,
)
from kernels.jit import Record, inline_kernel, kernel
from kernels.phasors import scaled, squared
from kernels.sparse.lu import solve_divided

_VOLTAGE_TOLERANCE = 1e-9
_PLAIN_ITERATIONS, _MAX_ITERATIONS = 30, 500


@inline_kernel
def evaluate(clock: Record, network: Network, devices: Devices, state: State, rate: State) -> bool:
    """Solve the network and set `rate`. Returns whether the network has a solution."""
    machines, farms, voltage = devices.machines, devices.farms, network.voltage
    _inject(clock, network, devices, state)
    if not clock.iterates:
        solve_divided(network.pattern, network.factor, voltage)
    elif not _iterate(network, devices, state):
        return False

    for i in range(len(machines)):
        machine, own = machines[i], state.machines[i]
        if machine.online:
            slip = clock.synchronous_speed * (own.speed - network.island_speed[machine.island])
            machine_rates(machine, own, rate.machines[i], voltage[machine.node], slip)
    for i in range(len(farms)):
        if farms[i].online:
            farm_rates(farms[i], state.farms[i], rate.farms[i], voltage[farms[i].node])
    return True


@inline_kernel
def _inject(clock: Record, network: Network, devices: Devices, state: State) -> None:
    """Sum the sources by node, and the rotor speeds by island."""
    machines, farms = devices.machines, devices.farms
    source = network.source if clock.iterates else network.voltage
    for node in range(len(source)):
        source[node] = 0.0
    for island in range(clock.n_island):
        network.island_speed[island] = 0.0
    for i in range(len(machines)):
        if machines[i].online:
            source[machines[i].node] += machine_source(machines[i], state.machines[i])
            network.island_speed[machines[i].island] += machines[i].weight * state.machines[i].speed
    for i in range(len(farms)):
        if farms[i].online:
            source[farms[i].node] += farm_source(farms[i], state.farms[i])


@kernel
def _iterate(network: Network, devices: Devices, state: State) -> bool:
    """Find the voltages where saliency or loads make the injections depend on them."""
    machines, loads = devices.machines, devices.loads
    voltage, guess = network.voltage, network.guess
    for iteration in range(_MAX_ITERATIONS):
        for node in range(len(guess)):
            guess[node] = network.source[node]
        for i in range(len(machines)):
            if machines[i].online:
                node = machines[i].node
                guess[node] += machine_correction(machines[i], state.machines[i], voltage[node])
        for i in range(len(loads)):
            node = loads[i].node
            if loads[i].partner == i:
                guess[node] += load_correction(loads[i], voltage[node])
            else:
                far = loads[loads[i].partner]
                far_voltage = load_voltage(far, voltage[far.node])
                guess[node] += converter_correction(loads[i], voltage[node], far_voltage)
        solve_divided(network.pattern, network.factor, guess)

        # Half steps calm an iteration that swings about its solution.
        share, converged = 1.0 if iteration < _PLAIN_ITERATIONS else 0.5, True
        for node in range(len(guess)):
            change = guess[node] - voltage[node]
            voltage[node] += scaled(share, change)
            converged &= squared(change) < _VOLTAGE_TOLERANCE**2
        if converged:
            return True
    return False


@inline_kernel
def finish_step(
    clock: Record, network: Network, devices: Devices, stages: Stages, step: float
) -> bool:
    """Advance the state, given its derivative in `stages.rate`. Returns whether that worked."""
    state, trial, rate = stages.state.values, stages.trial.values, stages.rate.values
    total = stages.total
    for i in range(len(state)):
        total[i] = 0.0
    for stage in range(3):
        weight = 1.0 if stage == 0 else 2.0
        reach = step if stage == 2 else 0.5 * step
        for i in range(len(state)):
            total[i] += weight * rate[i]
            trial[i] = state[i] + reach * rate[i]
        if not evaluate(clock, network, devices, stages.trial, stages.rate):
            return False
    for i in range(len(state)):
        state[i] += step / 6.0 * (total[i] + rate[i])

    for i in range(len(devices.machines)):
        constrain_machine(devices.machines[i], stages.state.machines[i])
    for i in range(len(devices.farms)):
        normalise(stages.state.farms[i])
    return True
