"""Fixtures for the rods model."""

import pytest


@pytest.fixture(scope="session")
def rod_at():
    """`rod_at(center, direction, **keys)` is a rod type with one member."""

    def rod_at(center, direction=(1, 0, 0), **keys):
        place = {"region": "point", "center": center, "orientation": "aligned", "direction": direction}
        return {"count": 1, "place": place | {"clear_of_walls": False}} | keys

    return rod_at
