"""The manual agrees with the code."""

import re
import shutil

import pytest
import yaml

import flpbench
from docs import make_reference
from flpbench.instances.tables.description import Description, TableDescription
from tests.helpers import ROOT
from tests.manual.pages import follow

DOCS = ROOT / "docs"


def without_numbers(text):
    """Return the text without numbers and rules, since times and column widths vary by machine."""
    return " ".join(re.sub(r"[-+<]?\d[\d.,]*(e[-+]\d+)?|─+", "", text).split())


@pytest.mark.parametrize("page", sorted(DOCS.glob("*.md")), ids=lambda path: path.name)
def test_a_guides_commands_and_examples_run(cli, page):
    """Every command and Python example of a guide runs without an error."""
    shutil.copytree(ROOT / "examples", "examples")
    commands = re.findall(r"^\$ flpbench ", page.read_text(encoding="utf-8"), re.MULTILINE)
    assert len(list(follow(page, cli))) == len(commands)


@pytest.mark.parametrize("names", [("benchmark", "tune", "cluster"), ("map",)])
def test_the_tutorials_give_the_output_that_they_show(cli, names):
    """Each line of output that a tutorial shows is printed, apart from its numbers."""
    for name in names:
        for outcome, shown in follow(DOCS / "tutorials" / f"{name}.md", cli):
            for line in (each for each in shown if each != "…"):
                assert without_numbers(line) in without_numbers(outcome.out)


def test_the_reference_is_current():
    """The reference pages are what `make reference` would write now."""
    for path, text in make_reference.pages().items():
        assert path.read_text(encoding="utf-8") == text, "run `make reference`"


def test_every_key_of_instance_yaml_is_explained():
    """The guide to users' data mentions every key of instance.yaml."""
    text = (DOCS / "own-data.md").read_text(encoding="utf-8")
    for key in {*Description.model_fields, *TableDescription.model_fields}:
        assert re.search(rf"[`.]{key}`", text), key


def test_the_readmes_links_lead_somewhere():
    """Every relative link of the README names a file that exists."""
    targets = re.findall(r"\]\(([^):#]+)[)#]", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert targets
    assert [each for each in targets if not (ROOT / each).exists()] == []


def test_the_citation_has_this_version():
    """CITATION.cff has the package's version."""
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == flpbench.__version__
