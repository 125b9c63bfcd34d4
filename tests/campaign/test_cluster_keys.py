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
    """The executor's keys become `#SBATCH` directives, and no results folder is made."""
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


def test_a_line_break_cannot_enter_the_script(cli):
    """A name with a line break would add a command to the batch script, and is refused."""
    cli("run", campaign_file(name="a\nrm x"), "executor=slurm", "--dry-run").refuses("line break")


def test_a_wall_time_that_is_a_number_is_refused(cli):
    """YAML reads a bare 4:00:00 as 14400, so the message asks for quotes."""
    cli("run", campaign_file(executor={"name": "slurm", "wall_time": 14400})).refuses("in quotes")


def test_python_cannot_submit_to_slurm():
    """`run_campaign` refuses executor=slurm, and points to the command line."""
    with pytest.raises(flpbench.InputError, match="command line"):
        flpbench.run_campaign(campaign(executor="slurm"))


def test_rays_store_fits_the_jobs_memory():
    """The object store takes 30% of a Slurm job's memory, and is otherwise left to Ray."""
    assert object_store_bytes({"SLURM_MEM_PER_NODE": "1000"}) == 300 * 2**20
    assert object_store_bytes({"SLURM_MEM_PER_NODE": "0"}) is object_store_bytes({}) is None


def test_shards_share_their_references_without_a_common_cache():
    """A shard takes the reference value that an earlier shard left in the results folder."""
    keys = campaign(reference={"enabled": True})
    flpbench.run_campaign(keys, {"shard": "1/2"})
    (kept,) = Path("results/test/shared").glob("*.json")
    kept.write_text(json.dumps({"status": "feasible", "objective": 7.0, "bound": 5.0}))
    assert list(flpbench.run_campaign(keys, {"shard": "2/2"}).reference) == [5]


def run_mip(instance, licence=None):
    """Return the rows of `mip` in a folder that has recorded this kind of Gurobi licence."""
    if licence is not None:
        Path("results/test/shared").mkdir(parents=True)
        Path("results/test/shared/gurobi-licence.json").write_text(json.dumps(licence))
    return flpbench.run_campaign(campaign(instances=[instance], solvers=["mip"], seeds=1))


def test_auto_holds_no_gurobi_seat_after_a_campaign():
    """A small model goes to Gurobi, whose environment is closed when the campaign ends."""
    assert list(run_mip("med-like/10-10-1").backend) == ["gurobi"]
    assert gurobi._environment.cache_info().currsize == 0


def test_auto_keeps_to_the_campaigns_backend():
    """A campaign that began without a Gurobi licence stays with HiGHS."""
    assert list(run_mip("med-like/10-10-1", licence="none").backend) == ["highs"]


def test_auto_does_not_fall_back_in_a_campaign_that_uses_gurobi():
    """A model too large for this machine's licence fails, so that backends are never mixed."""
    large = run_mip("med-like/50-10-1", licence="full")
    assert "other runs use Gurobi" in large.error[0]


def test_a_dead_drivers_lock_without_flock(cli, monkeypatch):
    """Without flock, another host's lock blocks the folder until `flpbench unlock` clears it."""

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
    """A password is removed from before the host and from the query, whatever it contains."""
    assert without_password(uri) == "http://host:80"


def test_the_doctor_passes_a_sound_installation(cli):
    """With the serial executor and no campaign, every check passes."""
    assert cli("doctor", "executor=serial").status == 0


def test_the_doctor_names_each_fault(cli):
    """A missing program and an unusable tracking address are both reported, with status 1."""
    solvers = [{"name": "external", "command": ["no-such-program", "{solution}"]}]
    outcome = cli(
        "doctor", campaign_file(solvers=solvers), "tracking=mlflow", "tracking.uri=nosuch:///x"
    )
    assert outcome.status == 1
    assert "no-such-program is missing" in outcome.out
    assert "nosuch:///x cannot work" in outcome.out
