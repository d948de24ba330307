import math
import shlex
from importlib import resources

import pytest

from cyto_tools.scenario.load import parse_toml, shipped_scenarios, validate
from cyto_tools.share.reproduce.report import verdict
from cyto_tools.share.reproduce.results import above, below, near

MAKE = f"make -f {shlex.quote(str(resources.files('cyto_tools.share') / 'reproduce/Makefile'))}"


@pytest.mark.parametrize("scale", ["reduced", "paper"])
def test_every_run_is_a_valid_scenario(shell, scale):
    plan = shell(f"{MAKE} -n SCALE={scale} LAUNCHER=launch").stdout.splitlines()
    starts = [shlex.split(line.partition("|| cyto-init ")[2]) for line in plan if "|| cyto-init " in line]
    assert len(starts) == 28 and sum(line.startswith("launch cyto-run") for line in plan) == 10
    for name, *words in starts:
        settings = dict(word.split("=") for word in words if "=" in word)
        values = {key: parse_toml(f"value = {text}", key)["value"] for key, text in settings.items()}
        assert validate(parse_toml(shipped_scenarios()[name].read_text(), name), name, values).time.end > 0


def test_a_run_is_redone_only_when_its_settings_change(shell):
    target = f"{MAKE} reduced/runs/worm-swim.nc reduced.worm-swim=time.end"
    assert ["cyto-run" in shell(f"{target}={end}").stdout for end in (0.1, 0.1, 0.2)] == [True, False, True]


def test_verdicts_follow_the_numbers():
    rows = near("", 29, 26, 0.2), near("", 32, 26, 0.2), above("", math.nan, 0, ""), below("", -1, 0, "")
    assert [verdict(row, reduced=False) for row in rows] == ["agrees", "**differs**", "**differs**", "agrees"]
