import os
from pathlib import Path

import pytest

from cascade.errors import FileError, InputError
from cascade.io.files import as_path, atomic_writer, decode, read_bytes

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, modes, pipes and devices")


def write(path, text, error=None):
    with atomic_writer(path) as stream:
        stream.write(text)
        if error:
            raise error


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "a", "new", KeyboardInterrupt)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@posix_only
def test_a_write_follows_a_link_and_keeps_the_mode(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write(link, "new")
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


@posix_only
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write(tmp_path / "pipe", "new")
        assert reader.read() == "new"


@posix_only
def test_a_device_is_not_read():
    with pytest.raises(FileError, match="it is a device"):
        read_bytes(Path(os.devnull))


def test_a_stray_byte_does_not_spoil_the_rest_of_a_utf8_file():
    assert decode("Łódź ".encode() + b"\x80", Path("a")) == ("Łódź €", True)


@pytest.mark.parametrize(
    ("data", "encoding", "error", "problem"),
    [
        (b"\x7fELF\0\1\2\3", None, FileError, "not a text file"),
        ("abc".encode("utf-16")[:-1], None, FileError, "not valid utf-16"),
        (b"\xe9", "ascii", FileError, "not valid ascii"),
        (b"a", "klingon", InputError, "encoding must name one"),
    ],
)
def test_bytes_that_cannot_be_decoded(data, encoding, error, problem):
    with pytest.raises(error, match=problem):
        decode(data, Path("a"), encoding)


@pytest.mark.skipif(os.name != "posix", reason="Windows allows such a name")
def test_a_name_that_cannot_be_encoded_is_no_path():
    with pytest.raises(InputError, match="must be the path of a file"):
        as_path("path", "\ud800.m")
