"""A program written against a release keeps working: no public name goes, and none is forced."""

import pytest

from tests.installation import Installation
from tests.release import surface
from tests.release.surface import REQUIRES


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    with Installation(tmp_path_factory.mktemp("surface")) as installation:
        return surface.today(installation)


def test_no_released_name_has_gone(today):
    gone = surface.released() - today
    assert sorted(name for name in gone if REQUIRES not in name) == []


def test_nothing_released_requires_more_than_it_did(today):
    released = surface.released()
    demands = [name for name in today - released if REQUIRES in name]
    assert sorted(name for name in demands if name.partition(REQUIRES)[0] in released) == []


def test_each_list_offers_its_own_states(today):
    def states(route):
        start = f"route GET /api/v1/{route} query.state = "
        return {name.removeprefix(start) for name in today if name.startswith(start)}

    assert states("notifications") == {"open", "acknowledged", "resolved"}
    assert states("deliveries") == {"pending", "sent", "failed", "cancelled"}
