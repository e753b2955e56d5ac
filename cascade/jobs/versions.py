"""Makes a worker refuse a job that another version of the package sent."""

import hashlib
import socket
from pathlib import Path
from typing import Any

from cascade.errors import CascadeError
from cascade.version import VERSION

_REMEDY = "install the same gridcascade everywhere, and restart the workers"


def _source_digest(root: Path) -> str:
    """Covers both packages, so that two checkouts with one version number differ too."""
    paths = [path for package in ("cascade", "kernels") for path in (root / package).rglob("*.py")]
    digest = hashlib.sha256()
    for name in sorted(p.relative_to(root).as_posix() for p in paths if p.stem.isidentifier()):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# Found on import: an upgrade changes the files, but not the code that a process has loaded.
_BUILD = f"{VERSION} (source {_source_digest(Path(__file__).parents[2])})"


class SameVersion:
    """Fails to unpickle in any other version. Put it ahead of what it guards."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _require_build, (_BUILD,)


def _require_build(sender: str) -> None:
    """Other versions call this by its module and name, so neither may change."""
    if sender != _BUILD:
        raise CascadeError(
            f"a worker on {socket.gethostname()} runs gridcascade {_BUILD}, and the job comes "
            f"from {sender}; {_REMEDY}"
        )


def explain_missing_check(error: ModuleNotFoundError) -> None:
    """Raise a clear error if a worker failed since it lacks this module, as 0.1.0 does."""
    if error.name in (__name__, "cascade"):
        raise CascadeError(
            f"a worker runs an older gridcascade or none, and the job comes from {_BUILD}; "
            f"{_REMEDY}"
        ) from None
