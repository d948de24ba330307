"""A kill or a full disk, at any chosen write of a command."""

import errno
import itertools
import os
import signal

import pytest

WRITES = ("pwrite", "replace", "ftruncate", "unlink")


def sabotage(monkeypatch, moment, disaster):
    """Call `disaster` in place of every write from that one on. A write of more than a number gets halfway."""
    calls = itertools.count()

    def wrap(name, real):
        def call(*arguments, **options):
            if next(calls) >= moment:
                disaster(name, real, arguments)
            return real(*arguments, **options)

        return call

    for name in WRITES:
        monkeypatch.setattr(os, name, wrap(name, getattr(os, name)))


def tear(name, real, arguments):
    if name == "pwrite" and len(arguments[1]) > 8:
        real(arguments[0], arguments[1][: len(arguments[1]) // 2], arguments[2])


def kill(*call):
    tear(*call)
    os.kill(os.getpid(), signal.SIGKILL)


def fill_disk(name, real, arguments):
    if name == "pwrite" and arguments[2] + len(arguments[1]) > os.fstat(arguments[0]).st_size:
        tear(name, real, arguments)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def is_killed(cyto, line, moment):
    if not (child := os.fork()):
        try:
            sabotage(pytest.MonkeyPatch(), moment, kill)
            cyto(line)
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


def finds_disk_full(cyto, line, moment):
    with pytest.MonkeyPatch.context() as patch:
        sabotage(patch, moment, fill_disk)
        result = cyto(line, status=(0, 1))
    assert result.exit_code == 0 or "No space left" in result.stderr
    return result.exit_code == 1
