"""The one place that opens users' files: reading, decoding and atomic writing."""

import codecs
import os
import re
import secrets
import shutil
import stat
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple, TextIO

from cascade.errors import FileError, InputError
from cascade.interrupts import before_termination
from cascade.io import limits

StrPath = str | os.PathLike[str]

_BLOCK_BYTES = 2**22
_STANDARD_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
# Only the bytes that are not UTF-8 are read this way, as a file edited twice can hold both.
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}


class Decoded(NamedTuple):
    """A file's text, with every line ending as "\\n", and whether its code page was a guess."""

    text: str
    guessed: bool


def as_path(name: str, value: Any) -> Path:
    """`value` as a path, with a leading "~" expanded."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not _can_name_a_file(text):
        raise InputError(f"{name} must be the path of a file, not {value!r:.80}")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path's raises for a name like ~$a.xlsx)


def _can_name_a_file(text: str) -> bool:
    try:
        return bool(text) and b"\0" not in os.fsencode(text)
    except UnicodeError:
        return False


def exists(path: Path) -> bool:
    """Whether something is there. `Path.exists` raises for a long name or a forbidden folder."""
    return os.path.exists(path)  # noqa: PTH110


def is_file(path: StrPath) -> bool:
    """Whether a regular file is there. Like `exists`, it never raises."""
    return os.path.isfile(path)  # noqa: PTH113


def read_bytes(path: Path) -> bytes:
    """The content of a file or a pipe."""
    try:
        if path.is_char_device() or path.is_block_device():
            raise FileError(f"cannot read {path}: it is a device, not a file")
        with path.open("rb") as stream:
            _require_size(os.fstat(stream.fileno()).st_size, path)
            blocks, size = [], 0
            while block := stream.read(_BLOCK_BYTES):  # a pipe does not tell its size
                size += len(block)
                _require_size(size, path)
                blocks.append(block)
        return b"".join(blocks)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None


def _require_size(size: int, path: Path) -> None:
    remedy = "read it with a tool of your own, and pass a dict or a DataFrame"
    limits.require(size, limits.FILE_BYTES, "bytes", path, remedy)


def decode(data: bytes, path: Path, encoding: str | None = None) -> Decoded:
    """Decode as the file marks itself, else as `encoding`, else as UTF-8 or Windows-1252."""
    known = _marked_encoding(data) or encoding
    guessed = False
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"encoding must name one, such as 'cp1250', not {encoding!r}") from None
    except UnicodeError as error:
        if known:
            raise FileError(f"{path} is not valid {known} text: {error}") from None
        text, guessed = data.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252), True
    if "\0" in text:
        raise FileError(f"{path} is not a text file")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), guessed)


def _marked_encoding(data: bytes) -> str | None:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[0:1024:2], data[1:1024:2]
    if 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    if 2 * even.count(0) > len(even):
        return "utf-16-be"
    return None


def file_identity(path: Path) -> Hashable | None:
    """What all names of one file share, also before it exists. None for a stream.

    A stream is a device, a pipe or an open descriptor. It is written to, and never replaced.
    """
    if _descriptor(path) is not None:
        return None
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    if not stat.S_ISREG(status.st_mode):
        return None
    # Some network drives number no files.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _descriptor(path: Path) -> int | None:
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d{1,9})", str(path))
    return int(numbered[1]) if numbered else _STANDARD_STREAMS.get(str(path))


def require_writable(path: Path) -> None:
    """Refuse a file that plainly cannot be written, without touching it."""
    try:
        if path.is_dir():
            raise FileError(f"cannot write {path}: it is a folder")
        if (descriptor := _descriptor(path)) is not None:
            os.fstat(descriptor)
            return
        folder = Path(os.path.realpath(path)).parent
        takes_draft = file_identity(path) is None or (
            folder.is_dir() and os.access(folder, os.W_OK)
        )
        if not takes_draft or (path.exists() and not os.access(path, os.W_OK)):
            raise FileError(f"cannot write {path}: its folder is missing, or it is read-only")
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def atomic_writer(path: Path) -> Iterator[TextIO]:
    """A UTF-8 stream whose content replaces `path` only once it is complete."""
    try:
        if file_identity(path) is None:
            # Opening /dev/stdout anew would empty the file to which the shell has sent it.
            descriptor = _descriptor(path)
            with _open_text(path if descriptor is None else os.dup(descriptor), "w") as stream:
                yield stream
        else:
            with _replacement(Path(os.path.realpath(path))) as stream:
                yield stream
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def _replacement(target: Path) -> Iterator[TextIO]:
    draft = target.with_name(f".cascade-{secrets.token_hex(8)}.tmp")
    try:
        with before_termination(draft.unlink), _open_text(draft, "x") as stream:
            with suppress(OSError):  # a new file, or a file system without modes
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _open_text(file: Path | int, mode: Literal["w", "x"]) -> TextIO:
    return open(file, mode, encoding="utf-8", errors="backslashreplace", newline="")  # noqa: PTH123
