"""Many random cuts of bent, growing, crosslinked filaments, while they run."""

import numpy as np
import pytest

from cyto_tools.pyx.assembly.ends import STATES


@pytest.mark.parametrize("kind", ["fiber", "rod", "chain"])
def test_cuts_in_every_step_keep_polymer_and_heads(simulate, kind):
    assembly = {"plus": {"growing_speed": 9, "shrinking_speed": 23}, "min_length": 0.03}
    keys = {"count": 25, "length": 1.5, "assembly": assembly}
    data = {
        "box": {"low": [0, 0, 0], "high": [2, 2, 2]},
        "motors": {"k": {"preset": "kinesin-5", "attach": [{"count": 6}]}},
    }
    if kind == "fiber":
        data |= {"model": "fibers", "fibers": {"a": keys | {"rigidity": 0.05, "segmentation": 0.2}}}
    else:
        chain = {"segments": 5, "link": "j"} if kind == "chain" else {}
        data |= {"rods": {"a": keys | chain}, "links": {"j": {"rigidity": 0.05}}}
    run, random, name = simulate(data), np.random.default_rng(3), "fiber" if kind == "fiber" else "rod"
    for _ in range(25):
        before = {key: table.read() for key, table in run.advance(1).tables.items()}
        rows = random.integers(len(before[name]["id"]), size=4)
        abscissa = before[name]["origin"][rows] + random.random(4) * before[name]["length"][rows]
        run.simulation.events.split(
            before[name]["id"][rows], abscissa, end_state=(STATES["static"], STATES["shrinking"])
        )
        run.simulation.apply_events()
        after = {key: table.read() for key, table in run.frame().tables.items()}
        assert after[name]["length"].sum() == pytest.approx(before[name]["length"].sum(), rel=1e-14)
        held = after["motor"]["filament"]
        np.testing.assert_array_equal(held >= 0, before["motor"]["filament"] >= 0)
        on = np.searchsorted(after[name]["id"], held[held >= 0])
        share = (after["motor"]["abscissa"][held >= 0] - after[name]["origin"][on]) / after[name]["length"][on]
        assert (np.abs(share - 0.5) < 0.6).all()
    assert len(np.unique(after[name].get("chain", after[name]["id"]))) > 80
