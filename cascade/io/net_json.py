"""A file of pandapower's `to_json` as a net.

pandapower's own reader imports and calls whatever the file names. This one takes only the cells of
the element tables, so controllers and all other objects are left out.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cascade.errors import FileError, MissingDependencyError, warn
from cascade.io.jsonfile import json_object

if TYPE_CHECKING:
    import pandas as pd

_SETTINGS = ("name", "sn_mva", "f_hz", "version", "format_version")
_TABLES = (
    "bus", "load", "sgen", "motor", "asymmetric_load", "asymmetric_sgen", "storage", "gen",
    "switch", "shunt", "ext_grid", "line", "trafo", "trafo3w", "impedance", "dcline", "ward",
    "xward", "poly_cost", "pwl_cost", "trafo_characteristic_table", "shunt_characteristic_table",
    "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc",
)  # fmt: skip
_PLAIN_TYPE = re.compile(r"bool|boolean|(?:u?int|U?Int|float)(?:8|16|32|64)")


def is_net_json(document: dict[str, Any]) -> bool:
    """Whether a parsed file is pandapower's. Its early files have the tables at the top."""
    bus = document.get("bus")
    is_early = isinstance(bus, dict) and bus.get("_class") == "DataFrame"
    return is_early or document.get("_class") == "pandapowerNet"


def read_net_json(document: dict[str, Any], path: Path) -> Any:
    """The net in a parsed file, in the format of the installed pandapower."""
    try:
        import pandapower
    except ImportError:
        raise MissingDependencyError(
            f"reading {path} needs pandapower: run `pip install pandapower`"
        ) from None
    stored = json_object(document.get("_object", document), f"{path}: its net")
    if not re.match(r"[2-9]\.|\d\d", str(stored.get("version"))):
        raise FileError(
            f"{path} is not from pandapower 2 or later; if you trust it, open it with "
            "pandapower.from_json and save it again with pandapower.to_json"
        )
    net = pandapower.create_empty_network()
    net.format_version = stored["version"]
    net.update({k: stored[k] for k in _SETTINGS if isinstance(stored.get(k), str | int | float)})
    try:
        net.update({k: _frame(stored[k], f"{path}: table {k}") for k in _TABLES if k in stored})
        _drop_splines(net, path)
        return pandapower.convert_format(net)
    except (AttributeError, ArithmeticError, LookupError, TypeError, ValueError) as error:
        problem = f"{type(error).__name__}: {error}"
        raise FileError(f"{path} is not a net that pandapower can use ({problem})") from error


def _frame(stored: Any, origin: str) -> pd.DataFrame:
    import pandas as pd

    stored = json_object(stored, origin)
    content = json_object(stored.get("_object"), origin)
    if stored.get("orient", "split") == "split":
        frame = pd.DataFrame(content["data"], content["index"], content["columns"], dtype=object)
    else:
        frame = pd.DataFrame(content, dtype=object)
    frame.index = frame.index.astype("int64")
    types = stored.get("dtype", {})
    plain = {k: types[k] for k in frame.columns if _PLAIN_TYPE.fullmatch(str(types.get(k)))}
    # A position is GeoJSON, whose reader also looks up classes by name.
    return frame.astype(plain).assign(**({"geo": None} if "geo" in frame else {}))


def _drop_splines(net: Any, path: Path) -> None:
    """pandapower 2 keeps the impedance as a function of the tap in an object."""
    for name in "trafo", "trafo3w":
        if "tap_dependent_impedance" in net[name] and (
            net[name].pop("tap_dependent_impedance").eq(True).any()
        ):
            warn(f"{path}: the tap-dependent impedances of {name} are left at their rated values")
