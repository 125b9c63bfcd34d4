"""Tells where a campaign's instances and methods come from, and gives the BibTeX of the sources."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path

import pandas as pd

from flpbench.core.notices import in_words
from flpbench.registry.problems import BUILT_IN, get_problem
from flpbench.reporting.solver_notes import solvers_used

# The keys in references.bib for the catalogue's names. The first pattern that fits a name counts.
SETS = {
    "med/*": ["ahn1988"],
    "orlib/*": ["beasley1990"],
    "m/*": ["kratica2001"],
    "koerkel-ghosh/*": ["koerkel1989", "ghosh2003"],
    "bilde-krarup/*": ["bilde1977"],
    **{f"{name}/*": ["kochetov2003"] for name in ("fpp11", "gap-?", "uniform")},
    "holmberg/*": ["holmberg1999"],
    "diaz-fernandez/*": ["diaz2002"],
    "avella-boccia/*": ["avella2009"],
    "klose-goertz/T[125]00x[12]00_*": ["klose2007"],
    "klose-goertz/*": ["goertz2012"],
    "schneider/*": ["schneider2019"],
    "pmed/*": ["beasley1990"],
    "tsplib/*": ["reinelt1991"],
    "akca/*": ["akca2009"],
    "prins/*": ["prins2006"],
    "barreto/*": ["barreto2007"],
    "daskin/*": ["daskin1995"],
    "snyder/*": ["snyder2006"],
    "swain/*": ["swain1971"],
}


def source_sentences(runs: pd.DataFrame) -> list[str]:
    """Return sentences on the sources of the instances and the methods, with each as `[KEY]`."""
    counts: Counter[str] = Counter()
    keys: dict[str, list[str]] = defaultdict(list)
    instances = runs.drop_duplicates("instance_digest")
    for problem, name, listed in instances[["problem", "instance", "catalogue_names"]].to_numpy():
        if listed:
            # One content can be in two sets, and the campaign's own name then decides.
            name = name if name in listed else listed[0]
            counts[set_name := f"of the set {name.partition('/')[0]}"] += 1
            keys[set_name] += next((v for k, v in SETS.items() if fnmatchcase(name, k)), [])
        elif (family := name.partition("/")[0]) in _generated_families(problem):
            counts[f"from flpbench's generator {family}"] += 1
        else:
            counts["of our own"] += 1
    sets = [f"{count:,} {name}{_cited(keys[name])}" for name, count in counts.items()]
    sentences = [f"The instances are {in_words(sets)}."]
    methods = [f"{each.name}{_cited([each.cite])}" for each in solvers_used(runs) if each.cite]
    if named := in_words(sorted(set(methods))):
        sentences.append(f"The published methods are flpbench's implementations of {named}.")
    return sentences


def bibliography() -> dict[str, str]:
    """Return the entries of `references.bib` by their keys."""
    text = Path(__file__).with_name("references.bib").read_text(encoding="utf-8")
    return {re.split("[{,]", entry)[1]: entry for entry in text.strip().split("\n\n")}


def _cited(keys: Iterable[str]) -> str:
    return "".join(f" [{key}]" for key in dict.fromkeys(keys))


def _generated_families(problem: str) -> set[str]:
    """Return the families that a built-in problem generates. A user's code is never imported."""
    if problem not in BUILT_IN:
        return set()
    return {each.family for each in get_problem(problem).generators}
