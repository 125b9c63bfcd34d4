"""Gathers the rows of one or more folders, and narrows them to what the user asked to see."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from flpbench.analysis import anytime
from flpbench.analysis.like_for_like import listed
from flpbench.analysis.selection import Selection, variant_named, variants_named
from flpbench.campaign.config.paper import Moment, PaperConfig
from flpbench.core.errors import InputError, unknown
from flpbench.results import published_tables, versions
from flpbench.results.common_keys import with_common_keys
from flpbench.results.folder import ResultsFolder
from flpbench.results.incumbents import incumbents, incumbents_of
from flpbench.results.labels import case_labels, variant_labels
from flpbench.results.limit_rules import rule_texts
from flpbench.results.published_runs import published_runs, with_published
from flpbench.results.references import CASE, with_one_reference
from flpbench.results.runs import (
    ORDER,
    completed,
    instance_facts,
    label_notes,
    labelled_runs,
    natural_key,
)
from flpbench.results.schemas import TRACES
from flpbench.tuning.stored import comparable_rows, is_tuning


class Loaded(NamedTuple):
    """Runs with their incumbents, which refer to the runs' index, and notes on them."""

    runs: pd.DataFrame
    incumbents: pd.DataFrame
    notes: tuple[str, ...] = ()


def load(results: ResultsFolder) -> Loaded:
    """Return a folder's present rows, with the columns of `load_runs`."""
    found = incumbents_of(runs := labelled_runs(results), results)
    return Loaded(completed(runs, results, found), found)


def select(
    folders: Sequence[ResultsFolder],
    asked: PaperConfig,
    names_folders: bool = False,
    first: Loaded | None = None,
) -> Selection:
    """Return the rows of these folders that `asked` names, with their rivals' published rows.

    A solver's name gets its folder's where that tells two solvers apart, or with `names_folders`
    whenever two folders share a case. `first` saves loading the first folder again.
    """
    if len({each.folder.resolve() for each in folders}) < len(folders):
        raise InputError("a folder is named twice")
    views = with_common_keys(folders) if len(folders) > 1 else list(folders)
    parts = []
    for number, view in enumerate(views):
        part = first if first is not None and view is folders[0] else load(view)
        part = part._replace(runs=comparable_rows(part.runs, view))
        part = part._replace(runs=part.runs.assign(title=part.runs.solver))
        if asked.all_versions and not is_tuning(view):
            part = _with_versions(part, view)
        parts.append(part._replace(runs=described(part.runs, view).assign(folder=number)))
    loaded = _stacked(parts)
    namesakes: list[tuple[str, str]] = []
    if len(parts) > 1:
        runs, namesakes = _told_apart(_with_common_cases(loaded.runs), views, names_folders)
        loaded = loaded._replace(runs=runs)
    return replace(_narrowed(loaded, views, asked), namesakes=namesakes)


def select_every_row(
    results: ResultsFolder, loaded: Loaded, all_versions: bool = False
) -> Selection:
    """Return all of a folder's rows and rivals, also those of a tuning's search."""
    loaded = loaded._replace(runs=loaded.runs.assign(title=loaded.runs.solver))
    loaded = _with_versions(loaded, results) if all_versions else loaded
    runs = described(loaded.runs, results).assign(folder=0)
    return _narrowed(loaded._replace(runs=runs), [results], PaperConfig())


def select_rows(runs: pd.DataFrame, asked: PaperConfig) -> Selection:
    """Return the selection of a script's own data frame, which has a plain index.

    Its traces and rivals are those of the folder that `read_results` noted in it, if any.
    """
    if asked.all_versions:
        raise InputError("all_versions needs a results folder, and not a data frame")
    folders = [ResultsFolder(runs.attrs["folder"])] if "folder" in runs.attrs else []
    runs = runs.assign(title=runs.solver, own_variant=runs.variant, folder=0)
    if folders:
        loaded = Loaded(described(runs, folders[0]), incumbents_of(runs, folders[0]))
    else:
        nothing = TRACES.empty_table().take(pa.nulls(len(runs), pa.int64()))
        loaded = Loaded(runs, incumbents(runs, nothing))
    return _narrowed(loaded, folders, asked)


def described(runs: pd.DataFrame, results: ResultsFolder) -> pd.DataFrame:
    """Add what only the rows' own folder knows: the rules of limits, and the catalogue's names."""
    facts = instance_facts(runs, results)
    names = {key: tuple(each.get("catalogue_names", ())) for key, each in facts.items()}
    return runs.assign(
        own_variant=runs.variant,
        limit_rule=rule_texts(runs, label_notes(results)[1]),
        catalogue_names=runs.instance_digest.map(pd.Series(names, dtype=object)),
    )


def _with_versions(present: Loaded, results: ResultsFolder) -> Loaded:
    """Add the rows of the solvers' earlier code, and number the versions in the labels."""
    parts = [present._replace(runs=present.runs.assign(is_present=True))]
    if len(old := versions.earlier_versions(results, present.runs)):
        found = incumbents(old, versions.superseded_traces(results, old))
        # An old row's reference may have been corrected since.
        is_known = old.set_index(CASE).index.isin(present.runs.set_index(CASE).index)
        old.loc[is_known, ["reference", "best_known"]] = float("nan")
        parts.append(Loaded(completed(old, results, found).assign(is_present=False), found))
    runs, found, _ = _stacked(parts)
    every = versions.all_versions(results.superseded().to_pandas(), present.runs)
    numbers = versions.version_numbers(runs, every)
    has_others = ((numbers > 1) | ~runs.is_present).groupby(runs.solver).transform("any")
    titles = runs.solver.mask(has_others, runs.solver + "@" + numbers.astype(str))
    runs = with_one_reference(runs).assign(
        title=titles,
        variant=variant_labels(runs, *label_notes(results), titles),
        case=case_labels(runs),
    )
    notes = () if has_others.any() else (f"{results.folder} has no earlier version of any solver.",)
    return Loaded(runs, found, notes)


def _on_versions(runs: pd.DataFrame) -> list[str]:
    """Return a sentence on the numbers in the solvers' names, if any of these runs has one."""
    if (numbered := runs[runs.title != runs.solver]).empty:
        return []
    note = "Versions are numbered in the order in which they first ran."
    if latest := sorted(set(numbered.title[numbered.is_present.astype(bool)])):
        note += f" The present {'one is' if len(latest) == 1 else 'ones are'} {listed(latest)}."
    return [note]


def _stacked(parts: Sequence[Loaded]) -> Loaded:
    """Return the parts' runs under one new index, and their incumbents to match."""
    lines, offset = [], 0
    for runs, found, _ in parts:
        positions = runs.index.get_indexer(found.run)
        lines.append(found.assign(run=positions + offset)[positions >= 0])
        offset += len(runs)
    return Loaded(
        pd.concat([part.runs for part in parts], ignore_index=True),
        pd.concat(lines, ignore_index=True),
        tuple(dict.fromkeys(note for part in parts for note in part.notes)),
    )


def _with_common_cases(runs: pd.DataFrame) -> pd.DataFrame:
    """Give an instance the name that its first folder has for it, and each case one reference."""
    first = runs.groupby("instance_digest")[["folder", "instance"]].transform("first")
    runs = runs.assign(instance=runs.instance.where(runs.folder == first.folder, first.instance))
    return with_one_reference(runs).assign(case=case_labels(runs))


def _told_apart(
    runs: pd.DataFrame, folders: Sequence[ResultsFolder], names_folders: bool
) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    """Return the runs with folders in their variants where needed, and the pairs of namesakes.

    The same code with the same parameters on other cases is one solver, in whichever folder.
    """
    tags = [each.folder.resolve().name for each in folders]
    tags = tags if len(set(tags)) == len(tags) else [str(each.folder) for each in folders]
    by_variant = runs.groupby("variant")
    is_repeated = runs.groupby(["variant", *CASE]).folder.transform("nunique") > 1
    is_tagged = is_repeated.groupby(runs.variant).transform("any")
    for column in ("params", "solver_code"):
        kinds = runs.groupby(["variant", "problem"])[column].transform("nunique")
        is_tagged |= (kinds > 1).groupby(runs.variant).transform("any")
    is_tagged &= by_variant.folder.transform("nunique") > 1
    if names_folders and (runs.groupby(CASE).folder.nunique() > 1).any():
        is_tagged[:] = True
    tagged = set(runs.loc[is_tagged, ["variant", "folder"]].itertuples(index=False, name=None))
    namesakes = [
        (f"{name} @ {tags[0]}", f"{name} @ {tags[number]}")
        for name, number in sorted(tagged, key=lambda each: each[::-1])
        if number > 0 and (name, 0) in tagged
    ]
    suffixes = runs.folder.map({number: f" @ {tag}" for number, tag in enumerate(tags)})
    return runs.assign(variant=runs.variant.mask(is_tagged, runs.variant + suffixes)), namesakes


def _narrowed(loaded: Loaded, folders: Sequence[ResultsFolder], asked: PaperConfig) -> Selection:
    """Return the selection of the level, the solvers and the moment that were asked for."""
    runs, found, notes = loaded.runs, loaded.incumbents, list(loaded.notes)
    rivals, doubts = _rivals(runs, folders)
    rows = with_published(runs, rivals)
    baseline = asked.baseline and variant_named(rows, asked.baseline, "baseline")
    variants = _in_order(rows, asked.solvers, baseline)
    if asked.level is not None and asked.level not in set(runs.level):
        raise unknown("level", f"{asked.level:g}", [f"{each:g}" for each in runs.level.unique()])
    runs, rivals = (
        each[each.variant.isin(variants) & (asked.level is None or each.level == asked.level)]
        for each in (runs, rivals)
    )
    if runs.empty:
        raise InputError("no run is left to show; name a solver that ran at that level")
    notes += _on_versions(runs)
    moment = None if asked.at is None else Moment.of(asked.at)
    found = found[found.run.isin(runs.index)]
    if moment is not None:
        runs, found, remarks = anytime.at_moment(runs, found, moment)
        if runs.empty:
            raise InputError(f"at={asked.at}: no run is left to show. {remarks[1]}")
        if len(rivals):
            names = listed(list(rivals.variant.unique()))
            remarks.append(f"Left out: {names}, whose published figures are of whole runs.")
        notes, rivals, doubts = notes + remarks, rivals[:0], []
    target = anytime.default_target(runs) if asked.target is None else asked.target
    rivals = rivals[rivals.set_index(CASE).index.isin(runs.set_index(CASE).index)]
    rows = with_published(anytime.with_anytime_measures(runs, found, target), rivals)
    present = set(rows.variant)
    return Selection(
        rows.sort_values(ORDER, key=natural_key),
        found,
        [name for name in variants if name in present],
        target,
        folders,
        moment,
        baseline,
        notes=notes + doubts * bool(not asked.solvers or len(rivals)),
    )


def _rivals(runs: pd.DataFrame, folders: Sequence[ResultsFolder]) -> tuple[pd.DataFrame, list[str]]:
    """Return the published rows of each folder's tables, for that folder's cases, and notes."""
    frames: list[pd.DataFrame] = []
    notes: list[str] = []
    for number, results in enumerate(folders):
        if tables := results.document(published_tables.DOCUMENT, []):
            own = runs[runs.folder == number]
            names = dict(zip(own.instance_digest, own.catalogue_names, strict=True))
            rows, doubts = published_runs(tables, own, names)
            frames, notes = frames + [rows] * bool(len(rows)), notes + doubts
    if not frames:
        return runs[:0], notes
    rivals = pd.concat(frames).drop_duplicates(["solver", "case", "level"])
    for name in sorted(set(rivals.solver) & set(runs.variant)):
        raise InputError(f"{name!r} names both a solver and a published table; change a `label`")
    return rivals.assign(title=rivals.solver, own_variant=rivals.solver), notes


def _in_order(rows: pd.DataFrame, names: Sequence[str], baseline: str | None) -> list[str]:
    """Return the variants that the names stand for, or all: ours by name, and then the rivals."""
    first = rows.drop_duplicates("variant")
    ours = first[~first.is_published].sort_values("variant", key=natural_key).variant
    every = [*ours, *first.variant[first.is_published]]
    if not names:
        return every
    chosen = [
        each
        for name in names
        for each in sorted(variants_named(rows, name, "solvers"), key=every.index)
    ]
    return list(
        dict.fromkeys(chosen if not baseline or baseline in chosen else [baseline, *chosen])
    )
