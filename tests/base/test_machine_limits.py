import os
import socket

import pytest

from cyto_tools.base import machine
from cyto_tools.runner import footprint


@pytest.mark.parametrize(
    ("others", "files", "asked", "threads"),
    [
        ([], {}, "", 8),
        ([], {}, "3,1", 3),
        ([], {}, "64", 8),
        ([], {"cpu.max": "250000 100000"}, "", 2),
        ([], {"cpu.max": "max 100000"}, "", 8),
        ([], {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, "", 1),
        ([], {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, "", 8),
        ([(socket.gethostname(), set(range(8)))] * 3, {}, "", 2),
        ([(socket.gethostname(), set(range(8, 16)))], {}, "", 8),
        ([("another node", set(range(8)))], {}, "", 8),
    ],
)
def test_default_threads(monkeypatch, tmp_path, others, files, asked, threads):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(8)))
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    assert machine.default_threads(lambda ours: [ours, *others]) == threads


def test_memory_limit_of_a_cgroup(monkeypatch, tmp_path):
    (tmp_path / "memory.max").write_text("1000000\n")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    assert machine.memory_limit() == 1e6


@pytest.mark.parametrize(
    "arguments",
    [
        "demo --set rods.microtubule.count=2e7 --set box.high=1e3,1e3,1e3",
        "demo --set rods.microtubule.count=5e6 --set box.high=13,13,13",
        "demo --set motors.kinesin.count=1e8",
        "demo --set motors.kinesin.attach=[{count=1e5}]",
        "fiber-aster --set fibers.microtubule.batches.more={count=1e8}",
        "fiber-aster --set fibers.microtubule.segmentation=1e-7",
        "demo --set motors.kinesin.top_up=1e8",
        "fiber-aster --set fibers.long={count=1000,length=1e4,segmentation=0.1}",
    ],
)
def test_what_cannot_fit_is_refused_with_an_estimate(cyto, monkeypatch, arguments):
    monkeypatch.setattr(machine, "memory_limit", lambda: 8e9)
    assert "GB of memory, but 8.0 GB are available" in cyto(f"cyto-init {arguments} -o x.nc", status=2).stderr


def test_the_estimate_of_contacts_matches_a_run(simulate):
    run = simulate({"time": {"step": 1e-7}, "box": {"high": [1.7, 1.5, 1.9]}, "rods": {"a": {"count": 600}}})
    estimate = footprint.near_pairs(run.scenario, run.scenario.rods["a"])
    assert estimate == pytest.approx(run.advance(1).values["constraints"], rel=0.15)
