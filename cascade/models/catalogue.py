"""What commands and reports say of each simulator. It spares them the import of all of them."""

from collections.abc import Mapping
from typing import Any

# By the kind that stored files give.
NAMES = {
    "overload": "DC overload model",
    "ac": "AC cascade model",
    "opa": "OPA model",
    "dynamic": "time-domain model",
}

# The defaults of the AC model,
VOLTAGE_DELAY_S, SHED_BLOCK_SHARE = 3.0, 0.05
# of OPA,
GAMMA, P0, ALPHA, BETA = 2.0, 0.001, 0.95, 0.3
# and of the time domain.
STEP_S, DURATION_S = 0.01, 120.0
FREQUENCY_HZ = 60.0
TABLES = ("machines", "wind_farms", "loads", "relays")


def model_name(options: Mapping[str, Any]) -> str:
    """The simulator that a result's options are those of."""
    kind = options.get("simulator") or "overload"
    return NAMES.get(kind, f"the user's own simulator, {kind}")
