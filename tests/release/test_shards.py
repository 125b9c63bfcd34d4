"""Released shards merge, with each other and with shards of the present code."""

import shutil

import pytest

import flpbench
from tests.release.releases import SHARDS, Folder, copy_release, each_of


def merged(cli):
    """Merge the shards, and return the eight rows of their campaign."""
    outcome = cli("merge", "results/sharded", "tracking=none", "report=false")
    assert outcome.status == 0, outcome.err
    runs = flpbench.read_results("results/sharded")
    assert len(runs) == 8
    assert set(runs.variant) == {"savings", "cheapest"}
    assert cli("verify", "results/sharded").status == 0
    return runs


def test_released_shards_merge_into_a_finished_campaign(cli):
    """The merged folder has the rows of both shards, and leaves nothing to run."""
    copy_release("95a1119")
    merged(cli)
    assert cli("run", "sharded.yaml").status == 0
    for shard in SHARDS:
        shard.assert_kept_in(flpbench.read_results("results/sharded"))


def test_a_released_shard_merges_with_a_new_one(cli):
    """An upgrade between two shards loses no run, and parts no solver's rows."""
    copy_release("95a1119")
    shutil.rmtree(SHARDS[1].path)
    assert cli("run", "sharded.yaml", "shard=2/2").status == 0
    SHARDS[0].assert_kept_in(merged(cli))


@each_of(SHARDS)
def test_a_released_shard_resumes_without_running_anything(folder, cli):
    """The grid is still divided as the release divided it."""
    folder.copy()
    assert cli("run", "sharded.yaml", f"shard={SHARDS.index(folder) + 1}/2").status == 0
    runs = flpbench.read_results(folder.path)
    assert len(runs) == len(folder.rows())
    folder.assert_kept_in(runs)


@pytest.mark.parametrize("order", [1, -1], ids=["released first", "new first"])
def test_released_and_new_rows_of_an_own_problem_merge_and_compare(order, cli):
    """The release knew the instance by another key, and both stand for one instance."""
    released = Folder("95a1119", "own_problem")
    released.copy_to_carry_on()
    assert cli("run", "own_problem.yaml", "output=new", "seed=77").status == 0
    folders, new = [released.path, "new"][::order], flpbench.read_results("new")
    assert not set(new.instance_digest) & set(released.rows().instance_digest)
    assert cli("compare", *folders, "--json").json["instances"] == new.instance.nunique()
    for _ in range(2):
        assert cli("merge", "both", *folders, "tracking=none", "report=false").status == 0
    runs = flpbench.read_results("both")
    assert (len(runs), set(runs.case)) == (len(new) + len(released.rows()), set(new.case))
    assert all(flpbench.read_solution("both", run_id) for run_id in runs.run_id)
