import os

import pytest
from jupyter_client import KernelManager

CELLS = """
import flpbench
class Params(flpbench.Parameters):
    site: int = 0
def after(site):
    return site + 1
@flpbench.solver("mine", problem="uflp", params=Params)
def mine(instance, params, rng, budget):
    return flpbench.Result(instance.solution([after(params.site)]))
---
tiny = flpbench.UflpInstance.from_matrix([100, 200, 300], [[6, 6, 6]])
campaign = {"instances": [{"name": "tiny", "instance": tiny}], "solvers": [mine]}
keys = {"solver.site": [0, 1], "tracking": "none", "report": False, "reference.enabled": False}
on_ray = flpbench.run_campaign(campaign, keys | {"executor.workers": 1})
assert list(on_ray.objective) == [206, 306], list(on_ray.error)
---
again = flpbench.run_campaign(campaign, keys | {"executor": "serial"})
assert list(again.finished_at) == list(on_ray.finished_at)
---
def after(site):
    return site
assert list(flpbench.run_campaign(campaign, keys | {"executor": "serial"}).objective) == [106, 206]
"""


@pytest.fixture
def kernel(tmp_path):
    manager = KernelManager(ip="127.0.0.1", connection_file=str(tmp_path / "kernel.json"))
    manager.start_kernel(env=os.environ | {"IPYTHONDIR": str(tmp_path / "ipython")})
    (client := manager.client()).start_channels()
    client.wait_for_ready(60)
    yield client
    client.stop_channels()
    manager.shutdown_kernel()


@pytest.mark.slow
def test_a_notebooks_solver_runs_on_ray_under_a_progress_bar(kernel):
    """A solver from a cell runs on Ray, resumes, and runs again after its helper is redefined."""
    messages = []
    for cell in CELLS.split("---"):
        reply = kernel.execute_interactive(cell, output_hook=messages.append, timeout=240)[
            "content"
        ]
        assert reply["status"] == "ok", "\n".join(reply["traceback"])
    frames = [
        each["content"]["data"] for each in messages if each["msg_type"] == "update_display_data"
    ]
    assert frames[-1]["text/html"].startswith('<progress value="2" max="2">')
