import os

import pytest
from ridgequad._base import machine

FIRST = {"cpu/cpu.cfs_period_us": "100000\n"}


def enter_container(membership, files, tmp_path, monkeypatch):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_MEMBERSHIPS", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/pod/job", {"pod/cpu.max": "400000 100000", "pod/job/cpu.max": "max 100000"}, 4),
        ("3:cpu,cpuacct:/docker/job", FIRST | {"cpu/cpu.cfs_quota_us": "200000\n"}, 2),
        ("3:cpu,cpuacct:/", FIRST | {"cpu/cpu.cfs_quota_us": "-1\n"}, 64),
        ("unreadable", {}, 64),
    ],
)
def test_cores_follow_a_containers_quota(membership, files, cores, tmp_path, monkeypatch):
    enter_container(membership, files, tmp_path, monkeypatch)
    monkeypatch.setattr(machine, "_cpu_quota", machine._cpu_quota.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.core_count() == cores


STAT = "anon 100\nfile 700\nshmem 300\ntotal_rss 100\ntotal_cache 700\ntotal_shmem 300\n"


@pytest.mark.parametrize(
    ("membership", "files", "free"),
    [
        ("0::/", {"memory.max": "1000", "memory.high": "max", "memory.stat": STAT}, 600),
        ("0::/", {"memory.max": "max", "memory.high": "900", "memory.stat": STAT}, 500),
        ("0::/job", {"memory.high": "300", "memory.stat": STAT, "job/memory.max": "max"}, 0),
        ("4:memory:/", {"memory/memory.limit_in_bytes": "1000", "memory/memory.stat": STAT}, 600),
    ],
)
def test_free_memory_follows_a_containers_limits(membership, files, free, tmp_path, monkeypatch):
    enter_container(membership, files, tmp_path, monkeypatch)
    assert min(machine._room_in_cgroups()) == free
