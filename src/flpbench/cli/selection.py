"""The flags by which `compare` and `report` choose their rows. They are the `paper` keys."""

import argparse
from typing import Any

FLAGS = ("solvers", "level", "baseline", "at", "target", "all_versions")
TABLE_FLAGS = ("columns", "digits", "by", "caption", "label")


def add_flags(parser: argparse.ArgumentParser, baseline: str) -> None:
    """Add the flags that choose solvers, a level and a moment. `baseline` is that flag's help."""
    parser.add_argument("--solvers", metavar="A,B", help="only these solvers and rivals, in order")
    parser.add_argument("--level", type=float, help="only this level of uncertainty")
    parser.add_argument("--baseline", metavar="SOLVER", help=baseline)
    parser.add_argument(
        "--at",
        metavar="TIME",
        help="judge each run by its incumbent after these seconds, or at a share of its limit "
        "such as 50%%",
    )
    parser.add_argument(
        "--target",
        type=float,
        metavar="GAP",
        help="the gap, in per cent, for the time to target; default: stop_at, or else 0.1",
    )
    parser.add_argument(
        "--all-versions",
        action="store_true",
        default=None,
        help="show a solver's superseded versions too, as NAME@1, NAME@2",
    )


def given_keys(options: argparse.Namespace) -> dict[str, Any]:
    """Return the `paper` keys that the command line gives, after checking them."""
    from flpbench.campaign.config.paper import PaperConfig
    from flpbench.core.params import parse

    values = {name: getattr(options, name, None) for name in (*FLAGS, *TABLE_FLAGS)}
    given = {name: value for name, value in values.items() if value is not None}
    parse(PaperConfig, given, "--")
    return given
