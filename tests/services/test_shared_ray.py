"""Ray's real autoscaler on its fake node provider, and its job server, as Kubernetes runs them."""

import json
import os
import secrets
import shlex
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import yaml

import flpbench
from tests.helpers import FLPBENCH, MOODY, ROOT, campaign_file, num_rows, start, wait_until

HEAD = "127.0.0.1:6379"
AUTOSCALING = {
    "cluster_name": "fake",
    "provider": {
        "type": "fake_multinode",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
    },
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": {
            "resources": {"CPU": 1, "object_store_memory": 10**8},
            "node_config": {},
            "min_workers": 0,
            "max_workers": 2,
        },
    },
    "head_node_type": "ray.head.default",
    "max_workers": 2,
    "idle_timeout_minutes": 0.05,
    "upscaling_speed": 10,
    "auth": {},
    "docker": {},
    "file_mounts": {},
    **{key: [] for key in ("cluster_synced_files", "initialization_commands", "setup_commands")},
    **{
        f"{role}_{key}_commands": []
        for role in ("head", "worker")
        for key in ("setup", "start_ray")
    },
}
MANIFEST = yaml.safe_load((ROOT / "deploy/kuberay-job.yaml").read_text())


@pytest.fixture
def head(monkeypatch):
    """Yield a function that starts a Ray head on loopback, and stop the head afterwards."""
    monkeypatch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(16))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    started = []

    def start_head(*options, **environment):
        with Path("head.log").open("w") as log:
            words = ["node", "--head", "--ip", "127.0.0.1", *options]
            started.append(start(*words, stdout=log, env=os.environ | environment))
        wait_until(
            lambda: "Ray runtime started" in Path("head.log").read_text() or started[-1].poll()
        )
        assert started[-1].poll() is None, Path("head.log").read_text()

    yield start_head
    for node in started:
        family = [node, *node.children(recursive=True)]
        node.terminate()
        for each in psutil.wait_procs(family, 10)[1]:
            each.kill()


def driver(output, **keys):
    """Start a campaign on the cluster, with its log in OUTPUT.log, and return its process."""
    file = Path(
        campaign_file(executor={"name": "ray", "address": HEAD}, output=output, **keys)
    ).rename(f"{output}.yaml")
    with Path(f"{output}.log").open("w") as log:
        return start("run", file, stdout=log)


def cpus():
    """Return the number of CPUs that the cluster has now."""
    code = f"import ray; ray.init('{HEAD}', logging_level='ERROR', log_to_driver=False)\n"
    code += "print('cpus=', ray.cluster_resources().get('CPU', 0))"
    return float(
        subprocess.check_output([sys.executable, "-c", code], text=True)
        .partition("cpus=")[2]
        .split()[0]
    )


def test_an_empty_cluster_grows_and_shrinks_with_the_work(head):
    """The autoscaler adds nodes for a campaign, and keeps one for its last, slow run."""
    Path("autoscaling.json").write_text(json.dumps(AUTOSCALING))
    options = ["--cpus", "0", f"--ray=--autoscaling-config={Path.cwd()}/autoscaling.json"]
    head(
        *options,
        RAY_FAKE_CLUSTER="1",
        AUTOSCALER_UPDATE_INTERVAL_S="1",
        RAY_enable_autoscaler_v2="0",
    )
    running = driver("out", solvers=[{"name": MOODY, "seconds": [3000, 4, 4.1, 4.2]}], seeds=1)
    try:
        wait_until(lambda: num_rows("out") == 3 or running.poll() is not None)
        assert running.poll() is None, Path("out.log").read_text()
        wait_until(lambda: cpus() == 1, 90)
        wait_until(lambda: "has run for" in Path("out.log").read_text(), 60)
        status = subprocess.check_output([*FLPBENCH, "status", "out"], text=True)
        assert "Slow: moody(seconds=3000" in status
        assert f"on {os.uname().nodename}" in status
    finally:
        running.terminate()
        running.wait()


def test_two_campaigns_share_a_cluster_and_the_doctor_sees_its_nodes(head, command):
    """A second campaign waits for the CPU of the first, while `doctor` can still check the node."""
    head("--cpus", "1")
    first = driver("first", solvers=[{"name": MOODY, "seconds": 0.5}], seeds=10_000)
    try:
        wait_until(lambda: num_rows("first"))
        second = driver("second")
        wait_until(lambda: "other work holds" in Path("second.log").read_text(), 60)
        said = command("doctor", "second.yaml").stdout
        assert said.count("Solver moody: imports") == 2
    finally:
        first.terminate()
    assert (second.wait(60), num_rows("second")) == (0, 2)


def test_the_rayjobs_entry_point_through_the_job_server(head, tmp_path):
    """The shipped RayJob's command runs when it is submitted to Ray's job server."""
    head("--cpus", "1", "--ray=--include-dashboard=true", "--ray=--dashboard-host=127.0.0.1")
    entry = shlex.split(MANIFEST["spec"]["entrypoint"].replace("/results", str(tmp_path)))
    small = ["instances=med/500-1000", "solver=savings", "seeds=2"]
    submit = ["ray", "job", "submit", "--address", "http://127.0.0.1:8265", "--", *entry, *small]
    done = subprocess.run(submit, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert list(flpbench.read_results("med").status) == ["feasible"] * 2
    assert Path("mlflow.db").exists()


def test_the_rayjob_is_valid_against_kuberays_schema():
    """The shipped RayJob has only fields and values that KubeRay's schema allows."""
    if not (path := os.environ.get("KUBERAY_CRD")):
        pytest.skip("KUBERAY_CRD must name ray.io_rayjobs.yaml of ray-project/kuberay")
    import jsonschema

    def closed(schema):
        """Return the schema with unnamed fields forbidden, as Kubernetes drops or refuses them."""
        if not isinstance(schema, dict):
            return schema
        own = {key: closed(value) for key, value in schema.items()}
        return (
            own | {"additionalProperties": False}
            if own.get("type") == "object" and "properties" in own
            else own
        )

    versions = yaml.safe_load(Path(path).read_text())["spec"]["versions"]
    (schema,) = (each["schema"]["openAPIV3Schema"] for each in versions if each["name"] == "v1")
    jsonschema.Draft4Validator(closed(schema)).validate(MANIFEST)
