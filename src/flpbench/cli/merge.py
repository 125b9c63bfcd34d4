"""Merge results folders into DIR, then write its report and mirror it to MLflow."""

import argparse
from pathlib import Path

from flpbench.cli import common
from flpbench.cli.run import print_summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("target", type=Path, metavar="DIR")
    parser.add_argument(
        "words",
        nargs="*",
        default=[],
        metavar="SOURCE | key=value",
        help="default: the shards inside DIR",
    )


def run(options: argparse.Namespace) -> int:
    from flpbench.campaign.config.compose import compose
    from flpbench.campaign.config.overrides import parse_overrides
    from flpbench.campaign.storage.merge import merge
    from flpbench.studies.publish import publish_results

    settings = [word for word in options.words if "=" in word and not Path(word).exists()]
    config = compose({}, parse_overrides(settings)).config
    results = merge(options.target, [Path(word) for word in options.words if word not in settings])
    print_summary(results)
    publish_results(config, results)
    common.print_where(results.folder, config)
    return 0
