"""Two-terminal and VSC DC lines: from their set points to the power at each AC bus.

Voltages are in kV, currents in kA and resistances in ohms, so that their products are in MW.
"""

import math

from cascade.io.psse.draft import Bus, Draft
from cascade.io.psse.records import Record

_BLOCKED, _POWER_ORDER = 0, 1  # MDC of a two-terminal line; 2 is a current order
_HOLDS_POWER = 2  # TYPE of a voltage-source converter; 1 holds the DC voltage, and 0 is off
_FIXED_POWER_FACTOR = 2  # its MODE
_BRIDGE_RATIO = 3 * math.sqrt(2) / math.pi  # a six-pulse bridge's no-load DC voltage over its AC
_LOSS_ROUNDS = 8  # each gains two digits, as a converter loses about 1 %


def add_two_terminal_line(draft: Draft, head: Record, rectifier: Record, inverter: Record) -> None:
    """A line between line-commutated converters, from its rectifier to its inverter."""
    ends = draft.bus(rectifier, 0, "IPR"), draft.bus(inverter, 0, "IPI")
    mode = head.code(1, "MDC", range(3), _BLOCKED)
    if mode == _BLOCKED:
        _add(draft, head, ends, False, [0.0] * 4)
        return
    line_ohm, order = head.number(2, "RDC", 0.0), head.number(3, "SETVL")
    # A writer that knows only the transfer leaves the voltage at 0, and the line has no loss.
    if mode == _POWER_ORDER and head.number(4, "VSCHD", 0.0) == 0:
        _add(draft, head, ends, True, [abs(order), abs(order), 0.0, 0.0])
        return
    # The voltage is held at a point RCOMP ohms from the inverter.
    held_kv, to_inverter_ohm = head.positive(4, "VSCHD"), head.number(6, "RCOMP", 0.0)
    to_rectifier_ohm = to_inverter_ohm - line_ohm
    if mode == _POWER_ORDER:  # a negative order is the power at the inverter
        ohm = to_rectifier_ohm if order > 0 else to_inverter_ohm
        current_ka = _current_ka(head, held_kv, ohm, abs(order))
    else:
        current_ka = abs(order) / 1000
    dc_kv = [held_kv - ohm * current_ka for ohm in (to_rectifier_ohm, to_inverter_ohm)]
    mvar = [
        -kv * current_ka * math.tan(_lag_rad(converter, bus, kv))
        for converter, bus, kv in zip((rectifier, inverter), ends, dc_kv, strict=True)
    ]
    _add(draft, head, ends, True, [*(kv * current_ka for kv in dc_kv), *mvar])


def _lag_rad(converter: Record, bus: Bus, dc_kv: float) -> float:
    """The power factor is about the DC voltage over its no-load value, at the file's tap."""
    ac_kv = bus.voltage_pu * converter.number(6, "EBAS", 0.0)
    ratio = converter.number(7, "TR", 1.0) / (converter.number(8, "TAP", 1.0) or 1.0)
    no_load_kv = converter.number(1, "NB", 0.0) * _BRIDGE_RATIO * ac_kv * ratio
    if 0 < dc_kv < no_load_kv:
        return math.acos(dc_kv / no_load_kv)
    return math.radians(converter.number(3, "ANMN", 0.0))


def add_vsc_line(draft: Draft, head: Record, first: Record, second: Record) -> None:
    """A line between voltage-source converters, from the first to the second."""
    converters = first, second
    ends = draft.bus(first, 0, "IBUS"), draft.bus(second, 0, "IBUS")
    types = [converter.code(1, "TYPE", range(3), 0) for converter in converters]
    if not (head.is_on(1, "MDC") and all(types)):
        _add(draft, head, ends, False, [0.0] * 4)
        return
    if _HOLDS_POWER not in types:
        draft.left_out["VSC DC lines that schedule no power"] += 1
        return
    fed_mw = [
        own.number(3, "DCSET") if kind == _HOLDS_POWER else _balancing_mw(head, own, other)
        for kind, own, other in zip(types, converters, converters[::-1], strict=True)
    ]
    _add(draft, head, ends, True, [-fed_mw[0], fed_mw[1], *map(_fed_mvar, converters, fed_mw)])


def _balancing_mw(head: Record, holder: Record, scheduled: Record) -> float:
    """What the converter that holds the DC voltage feeds into its bus. It covers all losses."""
    held_kv, line_ohm = holder.positive(3, "DCSET"), head.number(2, "RDC", 0.0)
    current_ka = 0.0
    for _ in range(_LOSS_ROUNDS):
        needed_mw = scheduled.number(3, "DCSET") + _loss_mw(scheduled, current_ka)
        current_ka = _current_ka(head, held_kv, line_ohm, needed_mw)
    return -held_kv * current_ka - _loss_mw(holder, current_ka)


def _loss_mw(converter: Record, current_ka: float) -> float:
    fixed_kw, kw_per_ampere = converter.number(5, "ALOSS", 0.0), converter.number(6, "BLOSS", 0.0)
    loss_kw = fixed_kw + kw_per_ampere * 1000 * abs(current_ka)
    least_kw = converter.number(7, "MINLOSS", 0.0)
    return (max(loss_kw, least_kw) if least_kw else loss_kw) / 1000


def _fed_mvar(converter: Record, fed_mw: float) -> float:
    """The file does not say what a converter supplies while it holds the AC voltage."""
    if converter.integer(2, "MODE", 1) != _FIXED_POWER_FACTOR:
        return 0.0
    factor = converter.number(4, "ACSET", 1.0)
    return fed_mw * math.tan(math.acos(factor)) if 0 < abs(factor) < 1 else 0.0


def _current_ka(head: Record, held_kv: float, ohm: float, power_mw: float) -> float:
    """The current that delivers a power at the far side of a resistance from a held voltage."""
    discriminant = held_kv * held_kv - 4 * ohm * power_mw
    if discriminant < 0:
        raise head.fault(f"this DC line cannot carry {power_mw:,.6g} MW at {held_kv:g} kV")
    return 2 * power_mw / (held_kv + math.sqrt(discriminant))


def _add(
    draft: Draft, head: Record, ends: tuple[Bus, Bus], in_service: bool, powers: list[float]
) -> None:
    if not all(map(math.isfinite, powers)):
        raise head.fault("this DC line's values are out of range")
    draft.dc_lines.append([*(bus.number for bus in ends), in_service, *powers])
