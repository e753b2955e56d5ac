import math
import os

import pytest

import cascade
from cascade import cgroups, memory
from cascade.jobs.runner import thread_count

V2 = "/ {}/all rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = "{root} {{}}/{name} rw - cgroup cgroup rw,{name}"
SYSTEMS = {
    "no Linux": ("", [], {}, math.inf, math.inf),
    "container": (
        "0::/",
        [V2],
        {"all/memory.max": "5000", "all/cpu.max": "150000 100000"},
        5000,
        1.5,
    ),
    "nested": (
        "0::/slurm/job:7/step",
        [V2],
        {
            "all/slurm/memory.max": "9000",
            "all/slurm/cpu.max": "50000 100000",
            "all/slurm/job:7/memory.max": "4000",
            "all/slurm/job:7/step/memory.max": "max",
            "all/slurm/job:7/step/cpu.max": "max 100000",
            "all/other/memory.max": "1",
        },
        4000,
        0.5,
    ),
    "version 1": (
        "5:cpuset:/other\n4:memory:/job/step\n2:cpu,cpuacct:/job/step\n0::/",
        [V1.format(root="/", name="memory"), V1.format(root="/", name="cpu,cpuacct"), V2],
        {
            "memory/job/memory.limit_in_bytes": "3000",
            "memory/job/step/memory.limit_in_bytes": "9223372036854771712",
            "cpu,cpuacct/job/cpu.cfs_quota_us": "300000",
            "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/job/step/cpu.cfs_quota_us": "-1",
            "cpu,cpuacct/job/step/cpu.cfs_period_us": "100000",
            "cpu,cpuacct/other/cpu.cfs_quota_us": "1000",
            "cpu,cpuacct/other/cpu.cfs_period_us": "100000",
        },
        3000,
        3,
    ),
    "version 1 container": (
        "4:memory:/docker/abc",
        [V1.format(root="/docker/abc", name="memory")],
        {
            "memory/memory.limit_in_bytes": "8000",
            "memory/memory.stat": "cache 1\nhierarchical_memory_limit 2000",
        },
        2000,
        math.inf,
    ),
}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX paths")
@pytest.mark.parametrize("system", SYSTEMS)
def test_the_tightest_limit_holds(system, tmp_path, monkeypatch):
    memberships, mounts, files, memory_bytes, cores = SYSTEMS[system]
    mountinfo = "\n".join(f"30 20 0:26 {mount.format(tmp_path)}" for mount in mounts)
    for name, text in (files | {"cgroup": memberships, "mountinfo": mountinfo}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    for name in "memory_bytes", "cores":
        monkeypatch.setattr(cgroups, name, getattr(cgroups, name).__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    assert (cgroups.memory_bytes(), cgroups.cores()) == (memory_bytes, cores)
    assert thread_count(None) == math.ceil(min(cores, 64))
    assert thread_count(100) == 100
    memory.require(min(memory_bytes, 1e6), "this", "")
    with pytest.raises(cascade.InputError, match="this needs"):
        memory.require(memory_bytes + 1, "this", "")
