"""What clusters need that can be tested without one."""

import errno
import fcntl
import json
from pathlib import Path

import pytest

import flpbench
from flpbench.backends import gurobi
from flpbench.campaign.execution.cores import object_store_bytes
from flpbench.campaign.tracking.client import without_password
from tests.helpers import campaign, campaign_file


def test_a_dry_run_prints_the_script_and_writes_nothing(cli):
    keys = [
        "executor=slurm",
        "executor.nodes=3",
        "executor.wall_time=1-02:00:00",
        "executor.memory=8GB",
    ]
    script = cli("run", campaign_file(), *keys, "executor.options=--comment=a b", "--dry-run").out
    for directive in ("nodes=3", "time=1560", "mem=8192M", "no-kill", 'comment="a b"'):
        assert f"#SBATCH --{directive}\n" in script
    assert not Path("results").exists()
    cli("run", campaign_file(name="a\nrm x"), "executor=slurm", "--dry-run").refuses("line break")
    cli("run", campaign_file(executor={"name": "slurm", "wall_time": 14400})).refuses("in quotes")
    with pytest.raises(flpbench.InputError, match="command line"):
        flpbench.run_campaign(campaign(executor="slurm"))


def test_rays_store_fits_the_jobs_memory():
    assert object_store_bytes({"SLURM_MEM_PER_NODE": "1000"}) == 300 * 2**20
    assert object_store_bytes({"SLURM_MEM_PER_NODE": "0"}) is object_store_bytes({}) is None


def test_shards_share_their_references_without_a_common_cache():
    keys = campaign(reference={"enabled": True})
    flpbench.run_campaign(keys, {"shard": "1/2"})
    (kept,) = Path("results/test/shared").glob("*.json")
    kept.write_text(json.dumps({"status": "feasible", "objective": 7.0, "bound": 5.0}))
    assert list(flpbench.run_campaign(keys, {"shard": "2/2"}).reference) == [5]


def test_auto_keeps_to_the_campaigns_backend_and_holds_no_seat():
    keys = campaign(instances=["med-like/10-10-1"], solvers=["mip"], seeds=1)
    assert list(flpbench.run_campaign(keys).backend) == ["gurobi"]
    assert gurobi._environment.cache_info().currsize == 0
    Path("other/shared").mkdir(parents=True)
    Path("other/shared/gurobi-licence.json").write_text('"none"')
    assert list(flpbench.run_campaign(keys | {"output": "other"}).backend) == ["highs"]
    Path("other/shared/gurobi-licence.json").write_text('"full"')
    large = flpbench.run_campaign(keys | {"output": "other", "instances": ["med-like/50-10-1"]})
    assert "other runs use Gurobi" in large.error[0]


def test_a_dead_drivers_lock_without_flock(cli, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    file = campaign_file()
    assert cli("run", file).status == 0
    Path("results/test/.owner").write_text('{"host": "elsewhere", "pid": 7}')
    cli("run", file).refuses("process 7 on elsewhere", "flpbench unlock results/test")
    assert "is unlocked" in cli("unlock", "results/test").out
    assert cli("run", file).status == 0


@pytest.mark.parametrize("uri", ["http://me:a/b@c@host:80", "http://host:80?password=xyz"])
def test_no_credentials_are_left_in_an_address(uri):
    assert without_password(uri) == "http://host:80"


def test_the_doctor(cli):
    solvers = [{"name": "external", "command": ["no-such-program", "{solution}"]}]
    assert cli("doctor", "executor=serial").status == 0
    outcome = cli(
        "doctor", campaign_file(solvers=solvers), "tracking=mlflow", "tracking.uri=nosuch:///x"
    )
    assert outcome.status == 1
    assert "no-such-program is missing" in outcome.out
    assert "nosuch:///x cannot work" in outcome.out
