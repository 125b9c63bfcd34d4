"""A setting that does nothing is refused or warned of."""

import pytest

from tests.helpers import campaign_file

PENALTY = {"uncertainty": {"penalty": "add"}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"exclude": ["med-like/20-10-7"]}, ["exclude", "med-like/20-10-7", "med-like/20-10-1"]),
        ({"per_instance": {"mde*": PENALTY}}, ["per_instance", "mde*"]),
        ({"per_instance": {"*": {"problem": {"name": "cflp"}}}}, ["problem.name"]),
        ({"per_instance": {"*": {"uncertainty": {"level": 5}}}}, ["uncertainty.level"]),
    ],
)
def test_what_can_never_apply_is_refused(cli, keys, words):
    """A pattern that matches no instance is refused, as is a key that cannot vary by instance."""
    cli("run", campaign_file(**keys), "--dry-run").refuses(*words)


@pytest.mark.parametrize(
    "arguments",
    [
        "uncertainty.penalty=add",
        "uncertainty=peidro",
        "uncertainty.threshold=9 levels=[0,5]",
        "grace=3",
        "executor.workers=2",
        "tracking.per_seed=true",
        "reference.unproved=best_found",
        "format=orlib",
        "solver.steps=9 solver=auto time_limit=1 instances=[routing/5x2-1]",
        "problem.scenarios=3 solver=auto instances=[rahmaniani/5-1]",
        "problem.p_share=0.5 problem.p=2 solver=auto instances=[rahmaniani/5-1]",
    ],
)
def test_a_key_that_others_switch_off_is_named(cli, arguments):
    """An override that other keys leave without effect gets exactly one warning."""
    outcome = cli("run", campaign_file(), "--dry-run", *arguments.split())
    assert outcome.status == 0
    (warning,) = outcome.err.splitlines()
    assert warning.startswith(f"warning: {arguments.partition('=')[0]} does nothing")


def test_narrowing_a_campaign_on_the_command_line_stays_quiet(cli):
    """A key of the file gets no warning when it is the overrides that leave it without effect."""
    both = ["med-like/20-10-1", "med-like/20-10-2"]
    file = campaign_file(instances=both, levels=[5], per_instance={both[1]: PENALTY}, **PENALTY)
    outcome = cli("run", file, "--dry-run", f"instances=[{both[0]}]", "levels=[0]")
    assert (outcome.status, outcome.err) == (0, "")
