"""JSON text as plain values. Nothing that it names is imported or run."""

import json
from pathlib import Path
from typing import Any

from cascade.errors import FileError


def json_object(source: Any, origin: Path | str) -> dict[str, Any]:
    """The object in JSON text, or an object that has been parsed already."""
    if isinstance(source, str):
        try:
            source = json.loads(source, strict=False)
        except (ValueError, RecursionError) as error:
            raise FileError(f"{origin} is not valid JSON: {error}") from None
    if not isinstance(source, dict):
        raise FileError(f"{origin} is missing, or is not a JSON object")
    return source
