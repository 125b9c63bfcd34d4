import os
import subprocess

import pytest

from tests.helpers import FLPBENCH


@pytest.fixture(scope="session", autouse=True)
def namespaces():
    """Skip these tests outside the namespaces that `make test-services` sets up."""
    if "FLPBENCH_NAMESPACES" not in os.environ:
        pytest.skip("these start real services; `make test-services` gives them namespaces")


@pytest.fixture
def command():
    """Return a function that runs flpbench in a new process, and asserts its exit status."""

    def run(*arguments, status=0, **environment):
        words = [*FLPBENCH, *map(str, arguments)]
        done = subprocess.run(words, capture_output=True, text=True, env=os.environ | environment)
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run
