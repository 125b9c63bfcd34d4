import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.simulation import numbers_drawn
from tests.simulation.processors import OLDER, without


@pytest.mark.slow
@pytest.mark.parametrize("lacking", OLDER)
def test_an_older_processor_draws_the_same_numbers(lacking):
    """Generators, scenarios and samplers agree to the bit, and closed forms to rounding error.

    Both processes use one kernel cache, as the nodes of a mixed cluster do.
    """
    command = [sys.executable, Path(numbers_drawn.__file__), "there.npz", "1024"]
    subprocess.run(command, env=without(lacking), check=True)
    with np.load("there.npz") as there:
        for name, here in (*numbers_drawn.generated(), *numbers_drawn.random(1024)):
            if name.startswith(("moments", "variance")) and not name.endswith("empirical"):
                np.testing.assert_allclose(there[name], here, rtol=1e-13, atol=1e-13, err_msg=name)
            else:
                np.testing.assert_array_equal(there[name], here, err_msg=name)
