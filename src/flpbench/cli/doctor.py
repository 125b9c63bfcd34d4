"""Check an installation, a cluster's nodes and the tracking. Exit status 0 if all would run."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench doctor`."""
    parser.add_argument(
        "words",
        nargs="*",
        default=[],
        metavar="CAMPAIGN | key=value",
        help="a campaign, whose instances and solvers are then checked too; and settings",
    )


def run(options: argparse.Namespace) -> int:
    """Print the findings machine by machine, and return 1 if a check has failed."""
    from flpbench.campaign.config.campaign_file import read_campaign
    from flpbench.campaign.config.compose import compose_campaign
    from flpbench.campaign.config.overrides import parse_overrides
    from flpbench.campaign.grid.layout import lay_out
    from flpbench.cluster.doctor import examine

    named = [word for word in options.words[:1] if "=" not in word]
    overrides = parse_overrides(options.words[len(named) :])
    composed = compose_campaign(read_campaign(named[0] if named else {}, overrides))
    grid = lay_out(composed) if composed.config.instances else None
    failed, place = 0, None
    for finding in examine(composed.config, grid):
        if finding.place != place:
            place = finding.place
            print(f"{place}:")
        print(f"  {finding.verdict:<7} {finding.topic}: {finding.text}", flush=True)
        failed += finding.verdict == "failed"
    print(f"{failed} checks failed." if failed else "A campaign would run.")
    return int(failed > 0)
