"""A program's parameters as irace passes them."""

from pathlib import Path

import pytest
import yaml

import flpbench
from flpbench.campaign.config.compose import compose
from flpbench.campaign.grid.layout import lay_out
from tests.campaign.test_executables import TINY, program, run
from tests.helpers import campaign, campaign_file

ECHO = 'echo "{\\"open\\": [0]}" > "$1"; shift; IFS="|"; echo "flpbench: metric got <$*>"'
SWITCHES = {"cooling": "--cooling ", "ls.accept": "--accept=", "fast": ""}


def switched(**keys):
    return program(ECHO, "{switches}", "end", **{"label": "mine", "switches": SWITCHES} | keys)


def variant_of(solver):
    (variant,) = lay_out(compose(campaign(instances=[TINY], solvers=[solver]), {})).all_variants
    return variant


@pytest.mark.parametrize(
    ("params", "expected"),
    [
        ({}, "<end>"),
        (
            {"fast": "--ls 2", "ls.accept": "x", "cooling": 0.5},
            "<--cooling|0.5|--accept=x|--ls|2|end>",
        ),
        ({"fast": "", "cooling": None, "ls.accept": 0}, "<--accept=0|end>"),
        ({"fast": "{seed}", "cooling": True}, "<--cooling|true|{seed}|end>"),
    ],
)
def test_switches_expand_in_their_order(params, expected):
    assert run(switched(params=params)).got[0] == expected


@pytest.mark.slow
def test_a_switch_is_swept_from_the_command_line(cli):
    """The campaign file that the folder keeps lays out the same runs."""
    file = campaign_file(solvers=[switched()], seeds=1)
    assert cli("run", file, "solver.ls.accept=null,a").status == 0
    assert "2 of 2 runs are already stored" in cli("run", "results/test/config.yaml").err
    runs = flpbench.read_results("results/test")
    assert dict(zip(runs.variant, runs.got, strict=True)) == {
        "mine": "<end>",
        "mine(ls.accept=a)": "<--accept=a|end>",
    }


def test_an_entry_makes_a_preset():
    variant = variant_of(switched(params={"ls.accept": "a", "fast": ""}))
    entry = variant.solver.entry(variant.params, absolute=False)
    Path("preset.yaml").write_text(yaml.safe_dump(entry, sort_keys=False))
    assert variant_of("preset.yaml") == variant
    assert variant.solver.switched == tuple(SWITCHES)
    assert variant.label == "mine(ls.accept=a, fast=)"


def test_other_switches_make_other_runs():
    others = [dict(reversed(SWITCHES.items())), SWITCHES | {"fast": "-f"}]
    for each in [SWITCHES, *others]:
        run(switched(switches=each))
    assert len(flpbench.read_results("results/test")) == 3


def test_a_parameter_may_be_called_switches():
    solver = program(ECHO, "{switches}", params={"switches": "a b"})
    assert run(solver).got[0] == "<a b>"
    assert variant_of(solver).solver.switched == ()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": ["sh", "solver.sh"]}, "needs {switches} as an argument of its own"),
        ({"command": ["sh", "-x{switches}"]}, "needs {switches} as an argument of its own"),
        ({"command": ["sh", "{switches}", "{fast}"]}, "switches.fast: the command has {fast}"),
        ({"switches": {"seed": "-s "}}, "'seed' cannot name a parameter"),
        ({"switches": {"fast": None}}, "switches.fast: expected text"),
        ({"params": {"slow": 1}}, "'slow' does nothing"),
        ({"params": {"switches": 1}}, "rename the parameter"),
    ],
)
def test_bad_switches_are_refused(keys, message):
    with pytest.raises(flpbench.InputError, match=message):
        variant_of(switched() | keys)
