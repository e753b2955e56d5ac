import functools
import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_dir():
    """The folder of large cases and other tools' results, which the repository does not hold."""
    folder = os.environ.get("CASCADE_REFERENCE_DIR")
    if not folder:
        pytest.skip("CASCADE_REFERENCE_DIR is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def reference_grid(reference_dir):
    """Loads `polish2383` or `west10k`, once each."""
    from cascade.io import load_grid

    return functools.cache(lambda name: load_grid(reference_dir / "cases" / f"{name}.m"))
