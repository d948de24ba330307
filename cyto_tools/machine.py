"""The CPUs and the memory that this process was given, and the refusal of what will not fit."""

from __future__ import annotations

import math
import os
import resource
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cyto_tools import models
from cyto_tools.errors import InputError
from cyto_tools.frame import Frame
from cyto_tools.parallel.team import Team
from cyto_tools.scenario.base import Scenario

CGROUPS = Path("/sys/fs/cgroup")
_ROD_BYTES, _POINT_BYTES, _OBJECT_BYTES = 1000, 500, 200
"""A little under what dilute runs were measured to take per rod, per point of a fiber and per motor."""
_WORKING_COPIES = 3
"""A model needs at least this many times the bytes of its frame."""


def default_threads(team: Team) -> int:
    """This rank's share of the CPUs that it may use, capped by OMP_NUM_THREADS. Every rank must call this."""
    host, cpus = socket.gethostname(), os.sched_getaffinity(0)
    neighbours = [theirs for their_host, theirs in team.gather_all((host, cpus)) if their_host == host]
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


def check_scenario_fits(scenario: Scenario, source: str) -> None:
    """Refuse, before anything is allocated, a scenario that this machine cannot hold."""
    _check_fits(_estimated_bytes(scenario), source, "lower the counts")


def check_frame_fits(scenario: Scenario, frame: Frame, ranks: int, source: str) -> None:
    stored = sum(
        len(frame.tables[table]) * np.dtype(variable.dtype).itemsize * math.prod(variable.shape)
        for table, columns in models.layout(scenario).tables.items()
        for variable in columns.values()
    )
    _check_fits(_WORKING_COPIES * stored / ranks, source, "use more nodes, or a larger machine")


def _estimated_bytes(node: Any) -> float:
    """For the objects that the `count` keys ask for, without their contacts."""
    if isinstance(node, dict):
        return sum(map(_estimated_bytes, node.values()))
    fields = getattr(type(node), "model_fields", {})
    if "segments" in fields:
        return node.count * node.segments * _ROD_BYTES
    if "segmentation" in fields:
        return node.count * (1 + node.length / node.segmentation) * _POINT_BYTES
    if "count" in fields:
        return max(node.count, getattr(node, "top_up", 0)) * _OBJECT_BYTES
    return sum(_estimated_bytes(getattr(node, name)) for name in fields)


def _check_fits(needed: float, source: str, remedy: str) -> None:
    if needed > (limit := memory_limit()):
        raise InputError(
            f"{source}: needs about {needed / 1e9:,.1f} GB of memory, but {limit / 1e9:,.1f} GB are available; {remedy}"
        )
