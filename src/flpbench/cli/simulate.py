"""Simulate a solution's cost and print its risk profile. `replications=` sets the sample size."""

import argparse

from flpbench.cli import check, common

add_arguments = check.add_arguments


def run(options: argparse.Namespace) -> int:
    """Simulate the solution, print its risk profile, and return the exit status."""
    import sys

    from flpbench.campaign.driver.single import SingleRun, take_replications

    keys = common.overrides(options)
    replications = take_replications(keys)
    single = SingleRun(options.instance, keys)
    profile = single.simulate(options.solution, replications)
    if single.case.uncertainty.level == 0:
        print("warning: uncertainty.level is 0, so the cost does not vary.", file=sys.stderr)
    if options.json:
        common.print_json(profile)
        return 0
    names = {
        "std": "Standard deviation",
        "stderr": "Standard error",
        "var_95": "VaR 95%",
        "cvar_95": "CVaR 95%",
    }
    plain = {name: value for name, value in profile.items() if not isinstance(value, dict | list)}
    common.print_facts(
        {
            **{
                names.get(name, name.replace("_", " ").capitalize()): value
                for name, value in plain.items()
            },
            "95% interval of the mean": "{:,.10g} to {:,.10g}".format(*profile["interval_95"]),
            "Mean in closed form": profile["metrics"].get("expected_cost"),
            **{
                f"Quantile {float(share):.0%}": value
                for share, value in profile["quantiles"].items()
            },
        }
    )
    return 0
