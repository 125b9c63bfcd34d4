"""Every exported table, through a real pdfLaTeX."""

import shutil
import subprocess
from pathlib import Path

from tests.helpers import MOODY, ROOT, campaign_file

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
