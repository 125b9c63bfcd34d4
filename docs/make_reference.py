"""Writes docs/reference/ from the code: `make reference`. A test keeps it current."""

import argparse
import inspect
import json
import re
import typing
import unicodedata
from importlib import import_module
from pathlib import Path

import pandas as pd

import flpbench
from flpbench.campaign.config import schema
from flpbench.campaign.config.groups import default_keys
from flpbench.cli.main import COMMANDS, module_of
from flpbench.designs.settings import DesignConfig
from flpbench.registry.problems import BUILT_IN, find_problem
from flpbench.registry.solvers import EXTERNAL, named_solver, solver_names
from flpbench.reporting.tables import Column, Table
from flpbench.tuning.settings import TuningConfig

FOLDER = Path(__file__).with_name("reference")
BIBLIOGRAPHY = Path(flpbench.__file__).parent / "reporting" / "references.bib"
NOTICE = "<!-- Written by `make reference`. Edit the code, and not this page. -->"


def commands():
    yield "# Commands"
    yield "`flpbench COMMAND --help` shows the same. A `key=value` is one of the [keys](keys.md)."
    for name in COMMANDS:
        parser, module = argparse.ArgumentParser(add_help=False), import_module(module_of(name))
        module.add_arguments(parser)
        rows = [(_argument(each), each.help or "") for each in parser._actions]
        yield from (f"## {name}", inspect.getdoc(module), _table(("Argument", "Meaning"), rows))


def keys():
    defaults = default_keys()
    yield "# Keys"
    yield "Each stands in a [campaign file](../campaigns.md), or in a command as `key=value`."
    yield from ("## Campaigns", _fields(schema.CampaignConfig, "", defaults))
    for name, group, own in (
        ("executor", schema.ExecutorConfig, {"name": "ray"}),
        ("tracking", schema.TrackingConfig, {"name": "mlflow"}),
        ("reference", schema.ReferenceConfig, defaults["reference"]),
    ):
        yield _fields(group, f"{name}.", own)
    yield from ("## Designs", _fields(DesignConfig), "## Tuning", _fields(TuningConfig))
    for problem in (find_problem(name).load() for name in BUILT_IN):
        yield from (f"## Problem `{problem.name}`", _fields(problem.settings, "problem."))
        yield _fields(problem.uncertainty, "uncertainty.")


def solvers():
    yield "# Solvers"
    yield "Set a parameter as `solver.NAME=…`. [Methods](../methods.md) says how each solver works."
    for problem in map(find_problem, BUILT_IN):
        yield f"## Problem `{problem.name}`"
        for name in (each for each in solver_names(problem) if each != EXTERNAL):
            solver = named_solver(problem, name).load()
            rules = ", ".join(f"`{each}`" for each in solver.honours)
            yield f"### {problem.name}: {name}"
            yield solver.summary + (f" It honours {rules}." if rules else "")
            yield _fields(solver.params)


def api():
    yield "# Python API"
    yield "These are all public names. [Python](../python.md) shows them at work."
    names = {name: getattr(flpbench, name) for name in dir(flpbench) if name[0] != "_"}
    plots = vars(names.pop("plots"))
    names |= {f"plots.{name}": item for name, item in plots.items() if _is_own(item, "plots")}
    for name, item in sorted(names.items(), key=lambda each: inspect.isclass(each[1])):
        if name.startswith("plots._"):
            continue
        yield f"## flpbench.{name}"
        if name == "Field":
            yield "Pydantic's `Field`, for the defaults, bounds and descriptions of `Parameters`."
            continue
        if name != "Parameters" and not (inspect.isclass(item) and issubclass(item, Exception)):
            yield f"`{name}{_signature(item)}`"
        yield _markdown(inspect.getdoc(item))
        if inspect.isclass(item):
            yield "\n".join(_members(item))


def bibliography():
    yield "# Bibliography"
    yield (
        "`flpbench report` writes the entries that a campaign needs as BibTeX. A DOI is given only "
        "where it was checked against a record of the work."
    )
    entries = []
    for entry in BIBLIOGRAPHY.read_text(encoding="utf-8").strip().split("\n\n"):
        fields = {key: _untexed(text) for key, text in re.findall(r"(\w+) = \{(.*)\},", entry)}
        *others, last = (each.partition(",")[0] for each in fields["author"].split(" and "))
        authors = f"{', '.join(others)} & {last}".removeprefix(" & ").replace("& others", "et al.")
        year = f" ({fields['year']})" if "year" in fields else ""
        places = ("journal", "booktitle", "publisher", "school", "howpublished")
        place = next(fields[key] for key in places if key in fields)
        doi = f" [doi:{fields['doi']}](https://doi.org/{fields['doi']})" if "doi" in fields else ""
        entries.append(f"- {authors}{year}. {fields['title']}. *{place}*.{doi}")
    yield "\n".join(sorted(entries, key=str.lower))


def pages() -> dict[Path, str]:
    return {
        FOLDER / f"{write.__name__}.md": "\n\n".join([NOTICE, *filter(None, write())]) + "\n"
        for write in (commands, keys, solvers, api, bibliography)
    }


def _argument(action):
    value = "|".join(map(str, action.choices or ())) or action.metavar or action.dest.upper()
    if action.option_strings:
        return ", ".join(action.option_strings) + ("" if action.nargs == 0 else f" {value}")
    return {"*": f"[{value} …]", "?": f"[{value}]", "+": f"{value} …"}.get(action.nargs, value)


def _fields(model, prefix="", defaults=None):
    rows = []
    for name, field in model.model_fields.items():
        if inspect.isclass(field.annotation) and issubclass(field.annotation, flpbench.Parameters):
            continue
        value = (defaults or {}).get(name, "required" if field.is_required() else field.default)
        shown = "" if value in (None, "", [], {}) else json.dumps(value).replace('"', "")
        meaning = field.description or ""
        if typing.get_origin(field.annotation) is typing.Literal:
            meaning += f" ({', '.join(typing.get_args(field.annotation))})"
        rows.append((prefix + name, shown, meaning.strip()))
    return _table(("Key", "Default", "Meaning"), rows)


def _table(titles, rows):
    frame = pd.DataFrame(rows, columns=titles)
    return Table("", "", [Column(each, each) for each in titles], frame).markdown()[:-1] * bool(
        rows
    )


def _is_own(item, module):
    return inspect.isfunction(item) and item.__module__ == f"flpbench.{module}"


def _signature(item):
    def spelt(parameter):
        default = parameter.default
        if default is parameter.empty:
            return str(parameter.replace(annotation=parameter.empty))
        is_plain = isinstance(default, str | int | float | tuple | None)
        return f"{parameter.name}={repr(default) if is_plain else '…'}"

    parts = []
    for parameter in inspect.signature(item).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        parts += [spelt(parameter)] * (parameter.name not in ("self", "cls"))
    return f"({', '.join(parts)})"


def _members(kind):
    """The public methods and properties, each with the first paragraph of its docstring."""
    for name, member in vars(kind).items():
        member = getattr(member, "__func__", member)
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        if not name.startswith(("_", "model_")) and inspect.isfunction(function):
            summary = " ".join((inspect.getdoc(function) or "").partition("\n\n")[0].split())
            call = name + (_signature(function) if function is member else "")
            yield f"- `{call}`" + (f": {summary}" if summary else "")


def _markdown(docstring):
    """From NumPy's style: a section becomes a list."""
    text = re.sub(r"^(\w+)\n-{3,}$", r"**\1**\n", docstring, flags=re.MULTILINE)
    return re.sub(r"^(\S.*)\n {4}(?=\S)", r"- `\1`: ", text, flags=re.MULTILINE).replace(
        "\n    ", "\n  "
    )


def _untexed(text):
    accents = {"'": "\u0301", "`": "\u0300", '"': "\u0308", "~": "\u0303"}
    text = re.sub(r"\\(['`\"~])(\w)", lambda found: found[2] + accents[found[1]], text)
    return unicodedata.normalize("NFC", re.sub(r"[{}$]", "", text))


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
