"""Each paper's table beside ours, from the results of the shipped campaigns."""

import json
from pathlib import Path

import pandas as pd

from flpbench.analysis import published
from flpbench.analysis.summary import in_last_grid, load_runs
from flpbench.campaign.storage.folder import ResultsFolder
from flpbench.reporting.tables import Column, Table

# Table 2 of Peidro et al. (2024), and their fit of the time.
DOE_F = {"starts": 2.90, "patience": 202.98, "elite_size": 151.50, "tenure": 0.14}
DOE_FIT = {"gap_pct": (92.21, 88.19, 81.33), "cpu_seconds": (99.25, 98.86, 98.20)}
# The mean reliabilities of Tables 1 to 3 of Tordecilla et al. (2020), in per cent by level.
RELIABILITY = {
    "sim_ils": {0.05: 95.33, 0.1: 90.67, 0.2: 83.75},
    "deterministic": {0.05: 91.25, 0.1: 82.75, 0.2: 71.25},
}
# The settings under which published.csv lists flexible and fixed depot sizes.
FLEXIBLE, FIXED = '{"problem.size_step": 0.25}', "{}"


class Unfinished(Exception):
    """A table of part of a campaign would look like the whole."""


def finished_runs(folder: Path) -> pd.DataFrame:
    results = ResultsFolder.existing(folder)
    runs, grid = in_last_grid(load_runs(results), results), results.document("grid")
    seeds = grid["seeds"] if isinstance(grid["seeds"], int) else len(grid["seeds"])
    if len(runs) < (total := seeds * len(grid["cells"])):
        raise Unfinished(f"{folder} has {len(runs):,} of its {total:,} runs")
    return runs


def med(folder: Path) -> Table:
    runs = finished_runs(folder)
    optimum = runs.groupby("instance", sort=False).reference.first()
    columns = {"savings": _by_instance(runs, "savings").gap_pct.mean()}
    for solver, name in (("ils", "ILS"), ("tspr", "TS+PR")):
        own = _by_instance(runs, solver)
        columns |= {
            f"{name}, paper": _gap(_published(solver, 0), optimum),
            f"{solver}, best": own.gap_pct.min(),
            f"{solver}, mean": own.gap_pct.mean(),
            f"{solver}, CPU s": own.cpu_seconds.mean(),
        }
    frame = pd.DataFrame(columns, index=optimum.index)
    return _table("Instance", _with_mean(frame), lambda title: "z.2f" if "CPU" in title else "z.3f")


def med_stochastic(folder: Path) -> Table:
    runs, columns = finished_runs(folder), {}
    optimum = runs.groupby("instance", sort=False).reference.first()
    for level, at_level in runs.groupby("level"):
        columns |= {
            f"k = {level:g}: OBS": _gap(_published("sim_tspr", level), optimum),
            (level, "sim_tspr"): _by_instance(at_level, "sim_tspr").gap_pct.min(),
            (level, "auto"): _by_instance(at_level, "auto").gap_pct.mean(),
        }
    return _table("Instance", _with_mean(pd.DataFrame(columns, index=optimum.index)), "z.2f")


def med_obd_s(folder: Path) -> Table:
    """The seed whose solution is best at nominal costs stands for the paper's OBD."""
    runs, rows = finished_runs(folder).query("solver == 'tspr'"), {}
    for level, own in runs.groupby("level"):
        best = own.loc[own.groupby("instance").nominal_cost.idxmin()].set_index("instance")
        theirs = _published("tspr", level)[best.index]
        rows[f"{level:g}"] = {
            "OBD-S, paper": _gap(theirs, best.reference).mean(),
            "tspr": best.gap_pct.mean(),
            "Instances within 0.05% of the paper": (
                _gap(best.objective, theirs).abs() < 0.05
            ).sum(),
        }
    frame = pd.DataFrame.from_dict(rows, orient="index")
    return _table("k", frame, lambda title: ".0f" if "within" in title else "z.2f")


def doe_tspr(folder: Path) -> Table:
    finished_runs(folder)
    document = json.loads((folder / "anova" / "anova.json").read_text(encoding="utf-8"))
    anovas = {each["response"]: each for each in document["responses"]}
    terms = {each["term"]: each for each in anovas["gap_pct"]["terms"]}
    rows = {f"Gap: F of {name}": (f, terms[name]["f"]) for name, f in DOE_F.items()}
    for response, title in (("gap_pct", "Gap"), ("cpu_seconds", "Time")):
        fits = {"R²": "r2", "adjusted R²": "r2_adj", "predicted R²": "r2_pred"}
        for (name, key), theirs in zip(fits.items(), DOE_FIT[response], strict=True):
            rows[f"{title}: {name} (%)"] = (theirs, 100 * anovas[response][key])
    return _table("", pd.DataFrame(rows, index=["Paper", "Ours"]).T, "z.2f")


def capacitated(folder: Path) -> Table:
    runs = finished_runs(folder)
    gaps = runs.groupby(["case", "solver"], sort=False).gap_pct.mean().unstack()
    frame = gaps.loc[runs.case.unique(), ["mip", "matheuristic", "random_ls", "auto"]]
    frame["Reference"] = runs.groupby("case").reference_kind.first()
    return _table("Instance", frame, lambda title: None if title == "Reference" else "z.3f")


def robust(folder: Path) -> Table:
    runs = finished_runs(folder)
    runs["minimised"] = [
        json.loads(text).get("problem.objective", "expected") for text in runs.settings
    ]
    runs["nodes"] = runs.instance.str.extract(r"(\d+)", expand=False).astype(int)
    # A regret of 0 has no relative gap.
    runs["hit"] = (runs.objective - runs.reference).abs() <= 1e-8 * runs.reference.clip(lower=1)
    rows = {}
    for (minimised, nodes), own in runs.groupby(["minimised", "nodes"]):
        rows[f"{minimised}, {nodes}"] = row = {}
        for solver in ("mip", "vns", "sa", "auto"):
            mine = own[own.solver == solver]
            row[solver] = mine.gap_pct.mask(mine.hit, 0).mean(skipna=False)
            row[solver, "CPU s"] = mine.cpu_seconds.mean()
    return _table("Objective, nodes", pd.DataFrame(list(rows.values()), index=list(rows)), "z.2f")


def akca(folder: Path) -> Table:
    runs, columns = _routing_runs(folder).query("flexible and rounded"), {}
    for level, at_level in runs.groupby("level"):
        columns |= {
            f"λ = {level:g}: OBS": _published("sim_ils", level, FLEXIBLE),
            (level, "sim_ils"): _by_instance(at_level, "sim_ils").objective.min(),
            (level, "auto"): _by_instance(at_level, "auto").objective.mean(),
        }
    frame = pd.DataFrame(columns, index=runs.instance.unique())
    return _table("Instance", _with_mean(frame), "z.2f")


def akca_models(folder: Path) -> Table:
    """Mean totals, with the mean reliability in brackets."""
    runs, rows = _routing_runs(folder), {}
    papers = {(True, "deterministic"): "OBD", (True, "sim_ils"): "OBS"}
    papers[False, "sim_ils"] = "Quintero-Araujo et al."
    for flexible, sizes in ((True, "Flexible"), (False, "Fixed")):
        for solver in ("deterministic", "sim_ils", "auto"):
            own = runs[(runs.flexible == flexible) & (runs.solver == solver)]
            if label := papers.get((flexible, solver)):
                rows[f"{sizes}: {label}, paper"] = {
                    level: _total(
                        _published(solver, level, FLEXIBLE if flexible else FIXED).mean(),
                        RELIABILITY[solver][level] if flexible else None,
                    )
                    for level in own.level.unique()
                }
            for rounded, model in ((True, "rounded down"), (False, "as stated")):
                chosen = own[own.rounded == rounded]
                if solver == "sim_ils":
                    chosen = chosen.loc[chosen.groupby(["instance", "level"]).objective.idxmin()]
                rows[f"{sizes}: {solver}, {model}"] = {
                    level: _total(each.objective.mean(), 100 * each.reliability.mean())
                    for level, each in chosen.groupby("level")
                }
    frame = pd.DataFrame.from_dict(rows, orient="index").rename(columns="λ = {:g}".format)
    return _table("Sizes: solution", frame, "")


def _routing_runs(folder: Path) -> pd.DataFrame:
    runs = finished_runs(folder)
    return runs.assign(
        flexible=runs.settings.str.contains("size_step"), rounded=runs.settings.str.contains("down")
    )


def _total(cost: float, reliability: float | None) -> str:
    return f"{cost:.2f}" if reliability is None else f"{cost:.2f} ({reliability:.0f}%)"


def _by_instance(runs: pd.DataFrame, solver: str):
    return runs[runs.solver == solver].groupby("instance")


def _published(solver: str, level: float, settings: str | None = None) -> pd.Series:
    rows = pd.read_csv(published.TABLE).query("solver == @solver and level == @level")
    return (
        rows[rows.settings == settings if settings else slice(None)].set_index("instance").objective
    )


def _gap(cost: pd.Series, reference: pd.Series) -> pd.Series:
    return 100 * (cost / reference - 1)


def _with_mean(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([frame, frame.mean(skipna=False).to_frame("Mean").T])


def _table(first: str, frame: pd.DataFrame, formats) -> Table:
    """A column named by a pair shows its second part. `formats` is one for all, or by title."""
    titles = [name[1] if isinstance(name, tuple) else name for name in frame.columns]
    columns = [
        Column(str(position), title, formats(title) if callable(formats) else formats)
        for position, title in enumerate(titles)
    ]
    frame = frame.set_axis([column.key for column in columns], axis=1).reset_index(names="first")
    return Table("", "", [Column("first", first), *columns], frame)


# The name of each table, with its function and its campaign.
TABLES = {
    "med": (med, "med"),
    "med-stochastic": (med_stochastic, "med-stochastic"),
    "med-obd-s": (med_obd_s, "med-stochastic"),
    "doe-tspr": (doe_tspr, "doe-tspr"),
    "cflp-orlib": (capacitated, "cflp-orlib-short"),
    "cflp-generated": (capacitated, "cflp-generated-short"),
    "cflp-avella": (capacitated, "cflp-avella-short"),
    "robust": (robust, "robust-short"),
    "akca": (akca, "akca"),
    "akca-models": (akca_models, "akca"),
}
