"""Writes the paragraph on the experimental set-up, and BibTeX for the methods and instances."""

import re
from pathlib import Path

import pandas as pd

from flpbench.core.paths import write_text
from flpbench.reporting.latex import escaped
from flpbench.reporting.solver_notes import solvers_used
from flpbench.results.early_stops import early_stops
from flpbench.results.folder import ResultsFolder

# This is the key in references.bib for each family of the catalogue.
FAMILIES = {
    "med": "ahn1988",
    "orlib": "beasley1990",
    "holmberg": "holmberg1999",
    "diaz-fernandez": "diaz2002",
    "avella-boccia": "avella2009",
    "klose-goertz": "klose2007",
    "schneider": "schneider2019",
    "pmed": "beasley1990",
    "tsplib": "reinelt1991",
    "akca": "akca2009",
    "prins": "prins2006",
    "barreto": "barreto2007",
    "daskin": "daskin1995",
    "snyder": "snyder2006",
    "swain": "swain1971",
    **dict.fromkeys(
        ["m", "koerkel-ghosh", "bilde-krarup", "fpp11", "gap-a", "gap-b", "gap-c", "uniform"],
        "ufllib",
    ),
}


def setup_paragraph(runs: pd.DataFrame, results: ResultsFolder) -> str:
    """Return a paragraph on the solvers, seeds, machines and limits, from the stored results."""
    starts = results.document("provenance", [])

    def versions(library: str) -> str:
        """Return the versions of a library that the campaign's starts have used, in words."""
        return in_words(
            sorted({each["versions"][library] for each in starts if library in each["versions"]})
        )

    used = {"flpbench": "flpbench", "python": "Python", "numpy": "NumPy", "numba": "Numba"}
    backends = " ".join(runs.backend.dropna().astype(str).unique()) if "backend" in runs else ""
    used |= {
        key: name
        for key, name in (("highspy", "HiGHS"), ("gurobipy", "Gurobi"))
        if name.lower() in backends
    }
    software = in_words([f"{name} {versions(key)}" for key, name in used.items() if versions(key)])
    seeds = runs.groupby("cell_id").size()
    per_cell = f"{seeds.min()}" if seeds.min() == seeds.max() else f"{seeds.min()} to {seeds.max()}"
    systems = in_words(sorted({each["platform"].partition("-")[0] for each in starts}))
    return " ".join(
        [
            f"We ran {_count(runs.variant.nunique(), 'solver configuration')} on "
            f"{_count(runs.instance_digest.nunique(), 'instance')}, with {per_cell} "
            f"{'seed' if seeds.max() == 1 else 'seeds'} each: {_count(len(runs), 'run')} in all.",
            "They ran on "
            f"{in_words(sorted(runs.cpu_model.dropna().unique())) or 'unrecorded'} processors"
            + (f" under {systems}, with {software}." if starts else "."),
            f"Each run had {_limit(runs.time_limit, 'time limit', 's')} and "
            f"{_limit(runs.memory_limit, 'memory limit', 'MB')}.",
            *_on_early_stops(runs),
            "Times are wall-clock seconds, without compilation and reading.",
            "Every solution was checked and evaluated independently of the solver that found it.",
        ]
    )


def write_setup(folder: Path, runs: pd.DataFrame, results: ResultsFolder) -> None:
    """Write the set-up paragraph to `setup.tex`, and the entries it cites to `references.bib`."""
    entries = _bibliography()
    methods = {solver.cite for solver in solvers_used(runs)}
    names = (
        name
        for key in runs.instance_digest.unique()
        for name in results.document(f"instances/{key}", {}).get("catalogue_names", [])
    )
    instances = {FAMILIES.get(name.partition("/")[0]) for name in names}
    sentences, cited = [escaped(setup_paragraph(runs, results))], set()
    for what, keys in (
        ("The published methods are from", methods),
        ("The benchmark instances are from", instances),
    ):
        if own := sorted(key for key in entries if key in keys):
            sentences.append(f"{what}~\\cite{{{','.join(own)}}}.")
            cited.update(own)
    write_text(folder / "setup.tex", "\n".join(sentences) + "\n")
    write_text(
        folder / "references.bib",
        "".join(f"{entry}\n\n" for key, entry in entries.items() if key in cited),
    )


def _bibliography() -> dict[str, str]:
    """Return the entries of `references.bib` by their keys."""
    text = Path(__file__).with_name("references.bib").read_text(encoding="utf-8")
    return {re.split("[{,]", entry)[1]: entry for entry in text.strip().split("\n\n")}


def _limit(values: pd.Series, name: str, unit: str) -> str:
    """Return a phrase for the runs' limits, such as "a time limit of 10 s" or "no time limit"."""
    if values.isna().all():
        return f"no {name}"
    limits = [f"{each:,g} {unit}" for each in sorted(values.dropna().unique())]
    return f"a {name} of {' or '.join([*limits, 'none'] if values.isna().any() else limits)}"


def _on_early_stops(runs: pd.DataFrame) -> list[str]:
    """Return a sentence on the runs that had a target, and one on those that had a cutoff."""
    stops, sentences = early_stops(runs), []
    if len(gaps := stops.stop_at[stops.target_cost.notna()]):
        who = "Each run was" if len(gaps) == len(runs) else _share(len(gaps), runs)
        listed = " or ".join(f"{each:g}%" for each in sorted(gaps.unique()))
        sentences.append(f"{who} set to stop once its gap to the reference was at most {listed}.")
    if len(cutoffs := stops.cutoff_seconds.dropna()):
        sentences.append(
            f"{_share(len(cutoffs), runs)} given a cutoff of at most {cutoffs.max():,.3g} s."
        )
    return sentences


def _share(number: int, runs: pd.DataFrame) -> str:
    """Return the start of a sentence on this many of the runs."""
    return f"In {number:,} of the {_count(len(runs), 'run')}, the solver was"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def in_words(items: list[str]) -> str:
    """Return the items as a list in words, such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
