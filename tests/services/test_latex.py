"""Every exported table, through a real pdfLaTeX."""

import re
import shutil
import subprocess
from pathlib import Path

from tests.helpers import MOODY, ROOT, campaign_file
from tests.manual.pages import follow

PREAMBLE = r"""\documentclass[12pt,a4paper]{article}
\usepackage{booktabs,longtable,graphicx,amsmath}
\setlength{\textwidth}{160mm}\setlength{\textheight}{247mm}
\begin{document}
"""


def assert_fits(folder):
    """Assert that every .tex file under the folder compiles without an overfull box."""
    files = sorted(Path(folder).rglob("*.tex"))
    assert len(files) > 3
    body = "".join(f"\\input{{{each}}}\\clearpage\n" for each in files)
    Path("all.tex").write_text(PREAMBLE + body + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    # A longtable settles its widths on the second pass.
    for _ in range(2):
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
    assert "Overfull" not in done.stdout, done.stdout[done.stdout.find("Overfull") - 300 :][:900]


def test_sixteen_solvers_with_awkward_names(command):
    """Tables fit the page with many solvers, long labels and characters special to LaTeX."""
    names = ["a_b % c & #d", "Łódź {x}^2 \\ ~", "W" * 60, "[é] 漢"]
    solvers = [
        {"name": "tspr", "starts": starts, "label": names[starts - 1] if starts <= 4 else None}
        for starts in range(1, 16)
    ]
    solvers = [{key: value for key, value in each.items() if value} for each in solvers]
    solvers.append({"name": MOODY, "mood": "raises"})
    instances = [f"med-like/100-100-{seed}" for seed in range(1, 7)]
    file = campaign_file(instances=instances, solvers=solvers, reference={"enabled": True})
    command("run", file, status=1)
    command("report", "results/test")
    assert_fits("results/test")


def test_each_kind_of_results(cli):
    """The tables of every kind of released results folder compile and fit the page."""
    shutil.copytree(ROOT / "tests/release/abf018e", ".", dirs_exist_ok=True)
    for folder in Path("results").iterdir():
        assert cli("report", folder).status == 0
    assert_fits("results")


def test_the_tutorial_goes_from_a_solver_to_a_revised_pdf(cli):
    """The PDF has the rival, both versions and the ablation, and no reference is left open."""
    tutorials = ROOT / "docs/tutorials"
    solver = re.search(r"```python\n(.*?)```", (tutorials / "benchmark.md").read_text(), re.DOTALL)
    Path("greedy.py").write_text(solver[1])
    assert list(follow(tutorials / "paper.md", cli))
    log = Path("article.log").read_text(errors="replace")
    assert not re.search("Overfull|undefined|multiply", log), log[-3000:]
    text = subprocess.check_output(["pdftotext", "-layout", "article.pdf", "-"], text=True)
    for words in ("Rival (published)", "mine@1", "mine@2", "The baseline is mine", "Peidro"):
        assert words in text
    # The rival's best cost on 500-10 is 1% off and its mean 2%, in half of 4.2 s.
    assert re.search(r"med/500-10 .* 1\.00 +2\.00 +2\.10 ", text)
