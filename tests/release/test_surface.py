"""The Python names, commands and keys of each release are still there."""

import json

import pytest

from tests.release import surface
from tests.release.releases import HERE, RELEASES


@pytest.fixture(params=RELEASES)
def released(request):
    return json.loads((HERE / request.param / "surface.json").read_text())


def test_released_python_names_take_their_arguments(released):
    """Each argument keeps its name and position, and any new one is optional."""
    present = surface.python_names()
    for name, arguments in released["python"].items():
        assert name in present
        now = present[name]
        for position, argument in enumerate(arguments):
            assert now[position] in (argument, f"{argument}="), name
        assert all(added.endswith("=") for added in now[len(arguments) :]), name


@pytest.mark.parametrize("kind", ["commands", "keys"])
def test_released_flags_and_keys_are_still_there(released, kind):
    """A command line or a campaign file of the release names nothing that has gone."""
    present = getattr(surface, kind)()
    for place, names in released[kind].items():
        assert set(names) <= set(present[place]), place
