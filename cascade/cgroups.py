"""The limits that Linux control groups put on this process, as under Docker or SLURM."""

import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path

_PROCESS = Path("/proc/self")


@functools.cache
def memory_bytes() -> float:
    """The memory that this process may use, or infinity."""
    limits = [math.inf]
    for group in _groups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
        # Version 1 also tells the limit of the groups that a container does not see.
        statistics = _text(group / "memory.stat")
        limits += map(int, re.findall(r"hierarchical_memory_limit (\d+)", statistics))
    return min(limits)


@functools.cache
def cores() -> float:
    """The processor time that this process may use, in cores, or infinity."""
    limits = [math.inf]
    for group in _groups("cpu"):
        match _numbers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period] if quota and period:
                limits.append(quota / period)
    return min(limits)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all above it, in version 1 and version 2."""
    memberships = re.findall(r"^\d+:(.*?):(/.*)$", _text(_PROCESS / "cgroup"), re.MULTILINE)
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - cgroup(2?) \S+ (\S+)$",
        _text(_PROCESS / "mountinfo"),
        re.MULTILINE,
    )
    for root, folder, version_2, options in mounts:
        name = "" if version_2 else controller  # Version 2 has one hierarchy, without a name.
        for names, group in memberships:
            if name in names.split(",") and (version_2 or name in options.split(",")):
                # A container may see only its own part of the hierarchy.
                inner = (
                    Path(group).relative_to(root) if Path(group).is_relative_to(root) else Path()
                )
                yield from (Path(folder, level) for level in (inner, *inner.parents))


def _numbers(*paths: Path) -> list[int]:
    """The numbers in these files, without "max" and -1, which mean no limit."""
    return [int(word) for path in paths for word in _text(path).split() if word.isdecimal()]


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""
