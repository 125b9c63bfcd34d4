"""Lists what programs can be written against, in a form that two releases can be compared in."""

import argparse
import dataclasses
import inspect
from importlib import import_module

import flpbench
from flpbench.campaign.config.campaign_file import shipped_campaigns
from flpbench.campaign.config.groups import group_options
from flpbench.campaign.config.schema import (
    CampaignConfig,
    ExecutorConfig,
    ReferenceConfig,
    TrackingConfig,
)
from flpbench.cli.main import COMMANDS
from flpbench.designs.settings import DesignConfig
from flpbench.registry.external.solver import ExternalParams
from flpbench.registry.problems import find_problem, get_problem, problem_names
from flpbench.registry.solvers import named_solver, solver_names
from flpbench.tuning.settings import TuningConfig


def surface():
    return {"python": python_names(), "commands": commands(), "keys": keys()}


def python_names():
    """Each public function, class and member, with its arguments. An optional one ends in `=`."""
    found = {}
    for name in set(dir(flpbench)) - {"Field", "__version__"}:
        item = getattr(flpbench, name)
        found[name] = _arguments(item) if inspect.isfunction(item) else []
        if inspect.isclass(item) and name != "Parameters" and not issubclass(item, Exception):
            found[name] = _arguments(item)
            fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
            for member in {*vars(item), *(field.name for field in fields)}:
                if not member.startswith("_"):
                    value = getattr(item, member, None)
                    found[f"{name}.{member}"] = _arguments(value) if callable(value) else []
    return found


def commands():
    found = {}
    for name in COMMANDS:
        parser = argparse.ArgumentParser()
        module = name.replace("list", "listing").replace("-", "_")
        import_module(f"flpbench.cli.{module}").add_arguments(parser)
        found[name] = sorted(flag for action in parser._actions for flag in action.option_strings)
    return found


def keys():
    schemas = {
        "campaign": CampaignConfig,
        "executor": ExecutorConfig,
        "tracking": TrackingConfig,
        "reference": ReferenceConfig,
        "doe": DesignConfig,
        "tune": TuningConfig,
    }
    for problem in problem_names():
        schemas[f"{problem} problem"] = get_problem(problem).settings
        schemas[f"{problem} uncertainty"] = get_problem(problem).uncertainty
        for solver in solver_names(found := find_problem(problem)):
            declared = (
                ExternalParams
                if solver == "external"
                else named_solver(found, solver).load().params
            )
            schemas[f"{problem} solver {solver}"] = declared
    groups = ("problem", "solver", "uncertainty", "executor", "tracking")
    return {
        **{name: sorted(schema.model_fields) for name, schema in schemas.items()},
        **{f"{group} options": sorted(group_options(group)) for group in groups},
        "shipped campaigns": sorted(shipped_campaigns()),
    }


def _arguments(function):
    return [
        each.name if each.default is each.empty else f"{each.name}="
        for each in inspect.signature(function).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
