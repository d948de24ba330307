"""The way from an activity's keys to the kernel, and from the kernel to the queue of events."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

from cyto_tools.base.frame import take_rows
from cyto_tools.filaments.events import EventQueue
from cyto_tools.pyx.heads.motors import HEAD_EVENT, SPECIES_RATES
from cyto_tools.scenario.motors import ACTIVITIES, Species

ROD = [(0.2, 1, 1), (1.8, 1, 1)]
POINT = {"law": "range", "kind": "anchored", "count": 6000, "place": {"region": "point", "center": (1, 1.5, 1)}}


def queued(system, threads=1):
    queue = EventQueue()
    system.run(1, threads).pool.queue_events(queue, outward=None)
    return queue.take()


def test_each_table_of_keys_has_a_record_in_the_kernel():
    assert set(ACTIVITIES) == set(SPECIES_RATES["a"].names)
    assert all(set(keys.model_fields) <= set(Species.model_fields) for keys in ACTIVITIES.values())


@pytest.mark.parametrize("keys", [{"track_end": "plus"}, {"limit_speed": False}])
def test_an_activity_s_key_may_belong_to_one_law(keys):
    Species(law="range", **keys)
    with pytest.raises(ValidationError, match="means nothing"):
        Species(law="energy", **keys)


def test_free_heads_nucleate_at_their_rate_in_any_direction(rig):
    system = rig(ROD, POINT, POINT | {"nucleation": {"rate": 30.0, "type": "actin"}}, dt=0.01)
    made = queued(system)["insert"]
    assert len(made["key"]) / 6000 == pytest.approx(-math.expm1(-0.3), abs=0.015)
    assert (made["minus"] == (1, 1.5, 1)).all() and (made["type"] == 1).all() and (made["source"] == 1).all()
    assert np.mean(made["direction"] ** 2, axis=0) == pytest.approx(1 / 3, abs=0.03)
    system.pool.columns["filament"][made["motor"], 1] = 0
    assert not np.isin(queued(system)["insert"]["motor"], made["motor"]).any()


@pytest.mark.parametrize(("hold", "minus", "sign"), [("minus", 1, 1), ("plus", 1.3, -1), ("none", 1, 1)])
def test_a_new_filament_is_laid_and_held_as_the_keys_say(rig, hold, minus, sign):
    keys = {"rate": 1e9, "type": "tubule", "length": 0.3, "direction": (0, 0, 2), "hold": hold, "plus_end": "shrinking"}
    made = queued(rig(ROD, POINT | {"count": 1, "nucleation": keys}, dt=0.01))["insert"]
    assert made["minus"].tolist() == [[1, 1.5, minus]] and made["direction"].tolist() == [[0, 0, sign]]
    assert made["motor"] == (-1 if hold == "none" else 0) and made["held_at"] == 0.3 * (hold == "plus")
    assert made["end_state"].tolist() == [[-1, 2]] and made["head"] == 1


def test_threads_and_the_order_of_motors_change_no_event(rig):
    keys = {"law": "range", "count": 3000, "nucleation": {"rate": 30.0, "type": "tubule"}}
    plain, other = rig(ROD, keys, dt=0.01), rig(ROD, keys, dt=0.01)
    other.open(take_rows(other.table, np.random.default_rng(1).permutation(3000)))
    expected, found = queued(plain)["insert"], queued(other, threads=3)["insert"]
    assert len(expected["key"]) > 300
    assert all(np.array_equal(found[name], column) for name, column in expected.items())


def test_each_kind_of_event_reaches_the_queue_once(rig):
    pool, queue, events = rig(ROD, POINT, dt=0.01).pool, EventQueue(), np.zeros(4, HEAD_EVENT)
    events["kind"], events["filament"] = (3, 1, 2, 4), (7, 8, 9, 5)
    events["abscissa"], events["position"], events["state"] = 0.4, (1, 2, 3), (-1, 2)
    pool._events = events
    pool.queue_events(queue, outward=None)
    pool.queue_events(queue, outward=None)
    taken = queue.take()
    assert [taken[kind]["id"].tolist() for kind in ("move", "split", "delete", "set_ends")] == [[7], [8], [9], [5]]
    assert taken["split"]["abscissa"] == 0.4 and taken["move"]["shift"].tolist() == [[1, 2, 3]]
    assert taken["set_ends"]["end_state"].tolist() == [[-1, 2]]
