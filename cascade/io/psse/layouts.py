"""The places, counted from 0, of the fields that move from version to version."""

from typing import NamedTuple


class Layout(NamedTuple):
    bus_area: int  # AREA, which ZONE follows
    bus_voltage: int  # VM, which VA follows
    generator_base: int  # MBASE, which ZR, ZX, RT, XT, GTAP, STAT, RMPCT, PT and PB follow
    line_name: int | None
    line_ratings: int
    line_shunts: int  # GI, which BI, GJ, BJ and ST follow
    winding_table: int
    switched_shunt_status: int | None
    switched_shunt_mvar: tuple[int, ...]  # BINIT is the first of these that is a number
    has_shunts_in_buses: bool
    has_switching_devices: bool
    has_complex_corrections: bool


_VERSION_30 = Layout(
    bus_area=6,
    bus_voltage=8,
    generator_base=8,
    line_name=None,
    line_ratings=6,
    line_shunts=9,
    winding_table=13,
    switched_shunt_status=None,
    switched_shunt_mvar=(7,),
    has_shunts_in_buses=True,
    has_switching_devices=False,
    has_complex_corrections=False,
)
# A switched shunt has no RMPCT. This also reads a file of version 30 that states no version.
_VERSION_29 = _VERSION_30._replace(switched_shunt_mvar=(6, 7))
# Fixed shunts have a section, and the switched shunts move behind the FACTS devices.
_VERSION_31 = _VERSION_30._replace(bus_area=4, bus_voltage=7, has_shunts_in_buses=False)
_VERSION_33 = _VERSION_31._replace(switched_shunt_status=3, switched_shunt_mvar=(9,))
# A line has a name, and there are twelve ratings.
_VERSION_34 = _VERSION_33._replace(
    line_name=6,
    line_ratings=7,
    line_shunts=19,
    winding_table=22,
    has_switching_devices=True,
    has_complex_corrections=True,
)
# A regulated bus is followed by its node, and a switched shunt has an identifier.
_VERSION_35 = _VERSION_34._replace(
    generator_base=9, winding_table=23, switched_shunt_status=4, switched_shunt_mvar=(11,)
)

LAYOUTS = {
    29: _VERSION_29,
    30: _VERSION_30,
    31: _VERSION_31,
    32: _VERSION_33,
    33: _VERSION_33,
    34: _VERSION_34,
    35: _VERSION_35,
}
