"""Released shards merge, with each other and with shards of the present code."""

import shutil

import flpbench
from tests.release.releases import SHARDS, copy_release, each_of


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
