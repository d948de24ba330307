"""The loop by itself: with no file, in pieces, and with operations of one's own."""

import os
import signal

import pytest

import cyto_tools
from cyto_tools import models
from cyto_tools.runfile.writer import RunWriter
from cyto_tools.runner.loop import Operation, RunLoop
from cyto_tools.scenario import courses
from cyto_tools.scenario.schedule import Schedule


def open_loop(source):
    setup = cyto_tools.load(source)
    return RunLoop(Schedule(setup.scenario), setup.first_frame(), models.Resources())


def bits(frame):
    values = {name: value.tobytes() for name, value in frame.values.items() if not name.startswith("seconds_")}
    columns = {(t, c): a.tobytes() for t, table in frame.tables.items() for c, a in table.read().items()}
    return {"step": frame.step, "time": frame.time} | values | columns


def test_pieces_without_a_file_equal_the_command(cyto, contents, small_scenario):
    loop, seen = open_loop(small_scenario), {}
    for end in range(1, 33):
        loop.advance_to(end)
        seen[end] = bits(loop.frame())
    assert os.listdir() == [] and loop.scenario is not loop.schedule.scenario_at(0)
    cyto("cyto-init -o run.nc", small_scenario)
    cyto("cyto-run run.nc --resume --steps 32")
    assert contents("run.nc")[1:] == [seen[step] for step in (10, 20, 30, 32)]


@pytest.mark.parametrize("ends", [[9], [3, 3, 4, 6, 9]])
def test_operations_act_once_each_and_updates_wait_for_the_next_step(toy, ends):
    loop, seen = open_loop("toy.toml"), []

    def every_third(step):
        return step + 3 - step % 3

    loop.operations.append(Operation(every_third, lambda: seen.append(f"update {loop.step}"), updates=True))
    loop.operations.append(Operation(every_third, lambda: seen.append(f"look {loop.step}")))
    for end in ends:
        loop.advance_to(end)
    assert seen == ["update 0", "look 3", "update 3", "look 6", "update 6", "look 9"]


def test_a_change_needs_no_checkpoint_and_takes_no_nan(cyto, toy, monkeypatch):
    monkeypatch.delattr(RunWriter, "checkpoint")
    cyto("cyto-run start.nc -o run.nc")
    message = cyto("cyto-run start.nc -o nan.nc --set nan_at=12", status=1).stderr
    assert "step 12 (time 1.2 s): walker_x holds NaN" in message


def test_a_signal_cuts_opening_short(cyto, toy, contents, monkeypatch):
    cyto("cyto-run start.nc -o whole.nc")

    def open_slowly(scenario, frame, resources):
        signal.raise_signal(signal.SIGTERM)
        pytest.fail("went on opening")

    for line, step, end in (("start.nc -o run.nc", 0, 7), ("run.nc --resume --steps 23", 7, 23)):
        with monkeypatch.context() as patch:
            patch.setattr(toy, "open_simulation", open_slowly)
            assert f"stopped by SIGTERM at step {step} " in cyto(f"cyto-run {line}", status=75).stderr
        cyto("cyto-run run.nc --resume" + " --steps 7" * (end == 7))
    assert contents("run.nc") == contents("whole.nc")


def test_changes_are_worked_out_when_reached_and_share_what_they_leave(cyto, monkeypatch):
    changes = "".join(f"[[changes]]\ntime = {k}\nset.Fibers.A.rigidity = {k}\n" for k in range(1, 50))
    cyto("cyto-init - -o run.nc", input=f'model = "fibers"\nfibers.a.count = 1\nfibers.b.count = 1\n{changes}')
    calls, amended = [], courses.amended
    monkeypatch.setattr(courses, "amended", lambda *arguments: calls.append(1) or amended(*arguments))
    cyto("cyto-run run.nc --resume --steps 3")
    assert not calls
    first = cyto_tools.open_run("run.nc").scenario
    third = Schedule(first).scenario_at(30_000)
    assert (len(calls), third.fibers["a"].rigidity, list(third.fibers)) == (3, 3, ["a", "b"])
    assert third.fibers["b"] is first.fibers["b"]
