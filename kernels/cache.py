"""Keeps compiled kernels on disk.

Numba's own cache checks only a kernel's own file, so it serves stale code after a change to a
callee or to a NamedTuple. Here an entry is named after everything that shapes its code:

    ROOT/gridcascade-INSTALLATION-BUILD/kernel-VARIANT.bin

BUILD stands for all kernel sources and the compiler's version. VARIANT stands for the processor,
the compiler's settings and the argument types. There is no index for processes to race over.
"""

import functools
import hashlib
import logging
import os
import pickle
import shutil
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize, sigutils, types
from numba.misc.appdirs import AppDirs

_PACKAGE = Path(__file__).absolute().parent
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "ENABLE_AVX",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_log = logging.getLogger("cascade")

# The reason for each entry that this process could not store.
failed_writes: list[str] = []


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


class _Sources:
    """All kernel sources, as they were when this process first imported a kernel."""

    def __init__(self) -> None:
        # Not an editor's lock or backup files, which no import can name.
        self.paths = sorted(path for path in _PACKAGE.rglob("*.py") if path.stem.isidentifier())
        self._stamps = self._current_stamps()
        self.digest = _digest(
            [(path.relative_to(_PACKAGE).as_posix(), path.read_bytes()) for path in self.paths]
        )

    def describe(self, function: Callable[..., Any]) -> bool:
        """Whether the digest still tells what this function compiles to."""
        return (
            function.__closure__ is None
            and Path(function.__code__.co_filename).absolute() in self.paths
            and self._current_stamps() == self._stamps
        )

    def _current_stamps(self) -> list[tuple[int, int]]:
        return [(status.st_mtime_ns, status.st_size) for status in map(os.stat, self.paths)]


_SOURCES = _Sources()
_INSTALLATION = _digest(str(_PACKAGE), sys.prefix)[:8]
_BUILD = _digest(
    _SOURCES.digest, sys.version, numba.__version__, llvmlite.__version__, np.__version__
)


class KernelCache(caching.NullCache):
    """One kernel's entries. A failure to read or write one costs a compilation, nothing more."""

    def __init__(self, function: Callable[..., Any], role: str) -> None:
        self._function, self._role = function, role

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            if _SOURCES.describe(self._function):
                name = self._entry_name(signature, context.codegen())
                for folder in _readable_folders():
                    if payload := _read(folder / name):
                        return _rebuild(context, *pickle.loads(payload))
        except Exception:
            _log.debug("Cannot load %s from the cache.", self._function, exc_info=True)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            # Dynamic globals are addresses, which hold in this process only.
            if _SOURCES.describe(self._function) and not compiled.library.has_dynamic_globals:
                payload = serialize.dumps((compiled._reduce(), compiled.library.callees))
                _write(self._entry_name(signature, compiled.codegen), payload)
        except Exception as error:
            failed_writes.append(str(error))
            _log.debug("Cannot save %s in the cache.", self._function, exc_info=True)

    def _entry_name(self, signature: Any, codegen: Any) -> str:
        arguments, result = sigutils.normalize_signature(signature)
        variant = _digest(
            self._function.__module__,
            self._role,
            [_describe(kind) for kind in (*arguments, result)],
            codegen.magic_tuple(),
            [getattr(config, name, None) for name in _SETTINGS],
            sys.flags.optimize,
        )
        return f"{self._function.__name__}-{variant}.bin"


@functools.cache
def writable_folder() -> Path | None:
    """Where this installation's entries go: under the first root that can be written."""
    for root in _roots():
        folder = root / f"gridcascade-{_INSTALLATION}-{_BUILD}"
        with suppress(OSError):
            folder.mkdir(parents=True)
            _remove_outdated()
        if os.access(folder, os.W_OK) and folder.is_dir():
            return folder
    return None


def _roots() -> list[Path]:
    chosen = [Path(config.CACHE_DIR).absolute()] if config.CACHE_DIR else []
    users = Path(AppDirs("numba", appauthor=False).user_cache_dir)
    return [*chosen, _PACKAGE / "__pycache__", users]


def _readable_folders() -> list[Path]:
    """This build's folders of any installation: beside our own, and under read-only roots."""
    own = writable_folder()
    folders: list[Path] = []
    for root in _roots():
        if (own and root == own.parent) or not os.access(root, os.W_OK):
            with suppress(OSError):
                folders += root.glob(f"gridcascade-*-{_BUILD}")
    return folders


def _remove_outdated() -> None:
    """Remove this installation's earlier builds, and what Numba's own cache kept for it."""
    numbas_folders = {
        caching._CacheLocator.get_suitable_cache_subpath(str(path)) for path in _SOURCES.paths
    }
    for root in _roots():
        with suppress(OSError):
            outdated = [root / name for name in numbas_folders]
            for folder in [*outdated, *root.glob(f"gridcascade-{_INSTALLATION}-*")]:
                if not folder.name.endswith(_BUILD):
                    shutil.rmtree(folder, ignore_errors=True)
    for path in list(_PACKAGE.rglob("__pycache__/*.nb[ic]")):
        path.unlink(missing_ok=True)


def _rebuild(context: Any, reduced: Any, callees: dict[str, Any]) -> Any:
    """Load a kernel, after the machine code that it calls."""
    codegen = context.codegen()
    for symbol, stored in callees.items():
        if not codegen._engine.get_function_address(symbol):
            codegen.unserialize_library(stored)
    compiled = compiler.CompileResult._rebuild(context, *reduced)
    compiled.library.callees = callees
    return compiled


def _describe(kind: Any) -> object:
    """A Numba type in full. Its own name leaves out the fields of a NamedTuple."""
    if isinstance(kind, types.BaseNamedTuple):
        named = kind.instance_class
        return named.__module__, named.__qualname__, kind.fields, [*map(_describe, kind)]
    if isinstance(kind, types.BaseTuple):
        return [*map(_describe, kind)]
    return str(kind)


def _read(path: Path) -> bytes | None:
    """An entry's content, unless it is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return payload if checksum == hashlib.sha256(payload).digest() else None


def _write(name: str, payload: bytes) -> None:
    """Write an entry, so that other processes see all of it or none."""
    folder = writable_folder()
    if folder is None:
        raise OSError(f"none of these can be written: {', '.join(map(str, _roots()))}")
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / f"{uuid.uuid4().hex}.tmp"
    try:
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(folder / name)
    finally:
        draft.unlink(missing_ok=True)
