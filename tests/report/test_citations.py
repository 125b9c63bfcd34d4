"""What a report takes from the solvers' declarations."""

import os
import re
from pathlib import Path

import pandas as pd
import pytest

import flpbench
from flpbench.instances import catalogue
from flpbench.registry.problems import BUILT_IN, find_problem
from flpbench.registry.solvers import solver_names
from flpbench.reporting.result_tables import _preparation_note
from flpbench.reporting.solver_notes import solvers_used
from flpbench.reporting.sources import bibliography, source_sentences
from flpbench.results.published_tables import shipped_index
from tests.helpers import campaign


@flpbench.solver("mine", problem="uflp", cite="nobody1999")
def mine(instance, params, rng, budget):
    return flpbench.Result(instance.solution([0]))


@pytest.mark.parametrize("problem", BUILT_IN)
def test_every_citation_is_in_the_bibliography(problem):
    """Each problem has a published method, and no solver's key is misspelt."""
    rows = pd.DataFrame({"problem": problem, "solver": solver_names(find_problem(problem))})
    keys = {each.cite for each in solvers_used(rows)} - {None}
    assert keys
    assert keys <= set(bibliography())


def test_each_set_and_each_shipped_rival_has_its_own_source():
    """Every name of the catalogue is cited, and the two sets of Görtz and Klose differently."""
    cited = {}
    for name in {entry.name for entry in catalogue.entries()}:
        if name.partition("/")[0] != "schneider" or name.endswith("a"):
            row = {"problem": "", "solver": "", "instance": name, "instance_digest": name}
            (sentence,) = source_sentences(pd.DataFrame([row | {"catalogue_names": (name,)}]))
            cited[name] = re.findall(r"\[(\w+)\]", sentence)
    assert all(cited.values())
    keys = {key for own in cited.values() for key in own}
    assert keys | {each["cite"] for each in shipped_index().values()} <= set(bibliography())
    assert sum(own == ["klose2007"] for own in cited.values()) == 75
    assert sum(own == ["goertz2012"] for own in cited.values()) == 120


def test_the_setup_cites_only_built_in_solvers():
    """A labelled solver and a user's solver with an unknown key are passed over."""
    solvers = ["savings", {"name": "tspr", "starts": 1, "label": "other"}, mine]
    flpbench.run_campaign(campaign(solvers=solvers, seeds=1))
    os.chdir(flpbench.report("results/test").with_name("report"))
    assert re.findall(r"\\cite\{(.*)\}", Path("setup.tex").read_text()) == ["dearmas2017"]
    assert re.findall(r"@\w+\{(\w+)", Path("references.bib").read_text()) == ["dearmas2017"]


def test_a_users_file_is_never_imported():
    """A stored name that looks like a file of code finds no solver."""
    Path("mine.py").write_text("raise SystemExit")
    rows = pd.DataFrame({"problem": ["mine.py", "uflp"], "solver": ["auto", "mine.py"]})
    assert solvers_used(rows) == []


@pytest.mark.parametrize(
    ("solver", "ending"),
    [("sa", "a case: the scenarios' optima, from which vns, sa and auto start"), ("mip", "a case")],
)
def test_a_caption_names_the_solvers_that_start_from_the_preparation(solver, ending):
    """The remark appears only if one of those solvers ran."""
    summary = pd.DataFrame([{"problem": "robust_cflp", "solver": solver, "preparation_seconds": 2}])
    assert _preparation_note(summary).endswith(ending)
