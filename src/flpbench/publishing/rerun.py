"""Writes campaign files that make a folder's rows again, whichever commands first made them."""

import glob
import json
from collections.abc import Iterator
from functools import cache
from typing import Any

import pandas as pd

from flpbench.campaign.config.time_limits import checked_limit
from flpbench.publishing.blocks import Block, Variant, blocks_of
from flpbench.publishing.workspace import FOLDER, File, Workspace, format_of, settings_of
from flpbench.registry.problems import BUILT_IN
from flpbench.registry.solvers import EXTERNAL
from flpbench.reporting.solver_notes import built_in_names
from flpbench.reporting.tables import csv_text, file_stem
from flpbench.results import code_sources, limit_rules, published_tables
from flpbench.results.folder import ResultsFolder

# These keys are taken from the folder's latest command, since no row has them.
_KEPT = ("description", "tolerance", "grace", "reference", "paper")


class Rerun:
    """The campaigns of a folder's rows. Making them adds their files to `workspace`."""

    def __init__(
        self, results: ResultsFolder, workspace: Workspace, paths: dict[str, str], with_code: bool
    ) -> None:
        """`paths` has the path in the workspace of each packed instance, by its hash."""
        self._results, self._workspace, self._paths = results, workspace, paths
        self._config, self._with_code = workspace.config, with_code
        self._sources = {
            (each["problem"], each["title"], each["code"]): each
            for each in results.document(code_sources.DOCUMENT, [])
        }
        self._packed = cache(self._pack)
        # These are sentences on what the supplement lacks.
        self.notes: dict[str, None] = {}

    def campaigns(self, runs: pd.DataFrame) -> Iterator[dict[str, Any]]:
        """Yield the keys of each campaign. Together they make each of these runs once."""
        keys = runs.instance_digest.unique()
        formats = {key: format_of(self._results, self._config, key) for key in keys}
        # The latest code comes first, so that it keeps its own path.
        runs = runs.sort_values("finished_at", ascending=False)
        blocks = blocks_of(runs.assign(file_format=runs.instance_digest.map(formats)))
        common: dict[str, Any] = {"name": self._results.name, "relative_to": FOLDER}
        common |= {key: self._config[key] for key in _KEPT if self._config.get(key) is not None}
        common |= {"published": list(self._rivals()), "best_known": self._best_known()}
        if any(block.shared.generation for block in blocks):
            common["changed_code"] = "keep"
        for block in blocks:
            campaign = common | self._grid(block)
            yield {key: value for key, value in campaign.items() if value not in (None, [], {})}

    def _grid(self, block: Block) -> dict[str, Any]:
        """Return the keys that lay out one block."""
        shared, seeds = block.shared, list(block.shared.seeds)
        by_instance = {
            self._paths.get(case.instance_digest, case.instance): {"time_limit": case.time_limit}
            | settings_of(case.settings, self._results, self._config)
            for case in block.cases
        }
        first, *others = by_instance.values()
        same = {
            key: value for key, value in first.items() if all(o.get(key) == value for o in others)
        }
        if "time_limit" not in same and (formula := self._formula(block)):
            same["time_limit"] = formula
        own = {
            glob.escape(name): _nested({key: each[key] for key in each.keys() - same.keys()})
            for name, each in by_instance.items()
        }
        keys = _nested(same)
        return keys | {
            "problem": {"name": self._problem(shared.problem), **keys.get("problem", {})},
            "instances": list(by_instance),
            "format": shared.file_format,
            "per_instance": {name: sections for name, sections in own.items() if sections},
            "solvers": [self._solver(shared.problem, variant) for variant in block.variants],
            "seeds": len(seeds) if seeds == list(range(1, len(seeds) + 1)) else seeds,
            "levels": list(block.levels),
            "memory_limit": shared.memory_limit,
            "stop_at": shared.stop_at,
        }

    def _formula(self, block: Block) -> str | None:
        """Return a formula that gave all the block's time limits, if there is one."""
        for rule in self._results.document(limit_rules.DOCUMENT, []):
            fits = all(
                rule["seconds"].get(each.instance) == each.time_limit for each in block.cases
            )
            if fits and ";" not in rule["text"] and isinstance(checked_limit(rule["text"]), str):
                return str(rule["text"])
        return None

    def _problem(self, name: str) -> str:
        """Return the problem's name, or the path of the user's file of it."""
        if name in BUILT_IN:
            return name
        if (source := self._sources.get((name, code_sources.PROBLEM, ""))) is not None:
            packed = self._packed(source["archive"], name)
            return str(source["main"] if packed is None else packed[0] + source["main"])
        return self._as_of_today((self._config.get("problem") or {}).get("name", name), name)

    def _solver(self, problem: str, variant: Variant) -> dict[str, Any]:
        """Return a variant's entry under `solvers`."""
        params: dict[str, Any] = json.loads(variant.params)
        title = variant.solver
        source = self._sources.get((problem, title, variant.solver_code))
        entry = dict(self._unrecorded(problem, title) if source is None else source["entry"])
        paths: dict[str, str] = {}
        if entry["name"] is None:
            self.notes[f"{title} was defined in a script or a notebook, and is not included."] = (
                None
            )
            entry["name"] = title
        elif source is not None and (packed := self._packed(source["archive"], title)):
            prefix, places = packed
            paths = {
                word: word if word.removeprefix("./") == prefix + place else f"./{prefix}{place}"
                for word, place in source.get("arguments", {}).items()
            }
            if entry["name"].endswith(".py"):
                entry["name"] = prefix + source["main"]
            if "files" in entry:
                entry["files"] = [glob.escape(prefix + place) for place in places]
        if entry["name"] != EXTERNAL:
            return {key: entry[key] for key in ("name", "label", "files") if key in entry} | params
        own = {
            name: params[name] for name in entry.pop("params", {}) if params.get(name) is not None
        }
        command = [paths.get(str(word), word) for word in params["command"]]
        return entry | {"command": command, "format": params["format"], "params": own}

    def _pack(self, archive: str | None, title: str) -> tuple[str, list[str]] | None:
        """Add the stored code of a solver or a problem, and return what `add_archive` does."""
        if archive is None or not self._with_code:
            return None
        if (packed := self._workspace.add_archive(archive)) is None:
            is_large = archive == code_sources.TOO_LARGE
            cause = "are too large" if is_large else "are missing from the results folder"
            self.notes[f"The files of {title} {cause}, and are not included."] = None
        return packed

    def _unrecorded(self, problem: str, title: str) -> dict[str, Any]:
        """Return the entry of a solver that the folder has no copy of, as in a released one."""
        entries = [each for each in self._config.get("solvers") or [] if isinstance(each, dict)]
        fitting = [each for each in entries if each.get("label", each.get("name")) == title]
        if not fitting and title not in built_in_names(problem):
            # A file's solver has its title from its code, so only a lone file is certain.
            files = [e for e in entries if "label" not in e and str(e.get("name")).endswith(".py")]
            fitting = files if len({each["name"] for each in files}) == 1 else []
            if not fitting:
                self.notes[f"The folder does not say which file {title} is."] = None
        entry = dict(fitting[0]) if fitting else {"name": title}
        if entry["name"] == EXTERNAL:
            self.notes[f"The folder has no copy of the program {title}."] = None
        return entry | {"name": self._as_of_today(entry["name"], title)}

    def _as_of_today(self, name: str, title: str) -> str:
        """Add a Python file as it is now, and return its path. Return any other name as it is."""
        if not name.endswith(".py") or not self._with_code:
            return name
        path = self._workspace.add_file(name)
        self.notes[
            f"The folder has no copy of the code of {title}, so "
            + ("it is not included." if path is None else f"{path} is the file as it is today.")
        ] = None
        return path or name

    def _best_known(self) -> str | None:
        """Add the user's table of best-known values, and return its path."""
        if not isinstance(name := self._config.get("best_known"), str):
            return None
        if (path := self._workspace.add_file(name)) is None:
            self.notes[f"The table of best-known values, {name}, was not found."] = None
        return path

    def _rivals(self) -> Iterator[dict[str, Any]]:
        """Add the rivals' tables as the folder has them, and yield their entries of `published`."""
        for table in self._results.document(published_tables.DOCUMENT, []):
            file = table["file"]
            if not table["names_all_settings"]:
                rows = [row | row["conditions"] for row in table["rows"]]
                header = ["instance", "level", *published_tables.FIGURES]
                header += sorted({key for row in rows for key in row["conditions"]})
                text = csv_text(header, ([row.get(key) for key in header] for row in rows))
                file = f"published/{file_stem(table['label']) or 'rival'}.csv"
                file = self._workspace.add({file: File(text.encode())}) + file
            keys = {key: table[key] for key in ("label", "cite", "time_factor") if table[key]}
            yield {"file": file, **keys, "decimal": "."}


def _nested(keys: dict[str, Any]) -> dict[str, Any]:
    """Return keys such as `problem.p` as sections, without a time limit that is not set."""
    nested: dict[str, Any] = {}
    for key, value in sorted(keys.items()):
        section, _, name = key.partition(".")
        if name:
            nested.setdefault(section, {})[name] = value
        elif value is not None:
            nested[key] = value
    return nested
