"""The CPUs and the memory that this process was given."""

from __future__ import annotations

import math
import os
import resource
import socket
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

CGROUPS = Path("/sys/fs/cgroup")


def default_threads(gather_all: Callable[[Any], list[Any]] = lambda ours: [ours]) -> int:
    """This rank's share of the CPUs that it may use, capped by OMP_NUM_THREADS. Ranks pass their `gather_all`."""
    host, cpus = socket.gethostname(), os.sched_getaffinity(0)
    neighbours = [theirs for their_host, theirs in gather_all((host, cpus)) if their_host == host]
    share = min(len(cpus) / sum(bool(cpus & theirs) for theirs in neighbours), _cpu_quota() / len(neighbours))
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return max(1, int(min(share, int(asked) if asked.isdecimal() and int(asked) else math.inf)))


def memory_limit() -> float:
    """Bytes: the least of the machine's memory, the cgroup's limit and `ulimit -v`."""
    limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    for words in (*_cgroup_settings("", "memory.max"), *_cgroup_settings("memory", "memory.limit_in_bytes")):
        limits += [float(words[0])] if words[0].isdecimal() else []
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(limits) if address_space == resource.RLIM_INFINITY else min(*limits, address_space)


def _cpu_quota() -> float:
    first_version = zip(
        _cgroup_settings("cpu", "cpu.cfs_quota_us"), _cgroup_settings("cpu", "cpu.cfs_period_us"), strict=False
    )
    pairs = [*_cgroup_settings("", "cpu.max"), *(quota + period for quota, period in first_version)]
    return min((int(quota) / int(period) for quota, period in pairs if quota.isdecimal()), default=math.inf)


def _cgroup_settings(controller: str, name: str) -> Iterator[list[str]]:
    """The words of that file in our cgroup and in each above it. Version 2 has no controller in its paths."""
    ours = Path()
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controller in controllers.split(","):
                ours = Path(group.lstrip("/"))
    for folder in (ours, *ours.parents):
        with suppress(OSError):
            yield (CGROUPS / controller / folder / name).read_text().split()
