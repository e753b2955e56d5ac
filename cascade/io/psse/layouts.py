"""The places, counted from 0, of the fields that move from version to version."""

from typing import NamedTuple


class Layout(NamedTuple):
    generator_base: int  # MBASE, which ZR, ZX, RT, XT, GTAP, STAT, RMPCT, PT and PB follow
    line_ratings: int
    line_shunts: int  # GI, which BI, GJ, BJ and ST follow
    winding_table: int
    switched_shunt_status: int
    switched_shunt_mvar: int
    has_switching_devices: bool
    has_complex_corrections: bool


_VERSION_33 = Layout(
    generator_base=8,
    line_ratings=6,
    line_shunts=9,
    winding_table=13,
    switched_shunt_status=3,
    switched_shunt_mvar=9,
    has_switching_devices=False,
    has_complex_corrections=False,
)
# A line has a name, and there are twelve ratings.
_VERSION_34 = _VERSION_33._replace(
    line_ratings=7,
    line_shunts=19,
    winding_table=22,
    has_switching_devices=True,
    has_complex_corrections=True,
)
# A regulated bus is followed by its node, and a switched shunt has an identifier.
_VERSION_35 = _VERSION_34._replace(
    generator_base=9, winding_table=23, switched_shunt_status=4, switched_shunt_mvar=11
)

LAYOUTS = {32: _VERSION_33, 33: _VERSION_33, 34: _VERSION_34, 35: _VERSION_35}
