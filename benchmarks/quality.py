"""Solution quality on the public instances: `python -m benchmarks.quality SET [key=value …]`.

Each set is a campaign, which resumes. Overrides such as `time_limit=20` shorten it. A set that is
a shipped campaign shares the rows of `flpbench run`.
"""

import json
import sys

import pandas as pd

import flpbench
from benchmarks.figures import at_least, at_most
from benchmarks.sets import judged, main, mean_gap
from flpbench.papers.frames import published

# Published values are rounded.
AT_OPTIMUM = 1e-4


@judged("orlib", instances="orlib/*", solvers="tspr")
def orlib(runs):
    yield at_least("tspr, optima found", (runs.groupby("instance").gap_pct.max() < 1e-6).sum(), 15)


@judged("med-auto", instances="med/*", seeds=5)
def med_auto(runs):
    yield at_most("Mean gap (%)", runs.gap_pct.mean(), 0.005)
    yield at_most("Mean certified gap (%)", runs.certified_gap_pct.mean(), 0.1)


@judged("med-exact", instances="med/*", solvers="exact", time_limit=120)
def med_exact(runs):
    print(runs[["instance", "status", "cpu_seconds", "gap_pct", "certified_gap_pct"]].to_string())
    yield at_least("Optima proved in 120 s", (runs.status == "optimal").sum(), 15)


@judged(
    "ufllib",
    problem="uflp",
    time_limit=10,
    instances=["orlib/*", "m/*", "koerkel*", "bilde*", "uniform/*", "fpp*", "gap*"],
)
def ufllib(runs):
    for family, own in runs.groupby(runs.instance.str.partition("/")[0]):
        yield at_most(
            f"{family}, mean gap (%)",
            own.gap_pct.mean(),
            0.1 if family[:3] in ("gap", "fpp") else 0.02,
        )


@judged(
    "cflp-small",
    problem={"name": "cflp", "sourcing": "single"},
    time_limit=10,
    instances=["holmberg/*", "orlib/cap[679]?", "orlib/cap1[023]?"],
)
@judged(
    "cflp-small-multi",
    problem={"name": "cflp", "sourcing": "multi"},
    time_limit=10,
    instances="orlib/cap[0-9]*",
)
def cflp_small(runs):
    yield at_least("At the optimum (%)", 100 * (runs.gap_pct < AT_OPTIMUM).mean(), 95)
    yield at_most("Largest gap (%)", runs.gap_pct.max(), 0.1)


judged("diaz", problem="cflp", instances="diaz*", time_limit=10)(mean_gap(0.15))
judged(
    "cap-abc",
    problem={"name": "cflp", "sourcing": ["single", "multi"]},
    instances="orlib/cap[abc]_*",
    time_limit=60,
)(mean_gap(0.02))
judged(
    "avella-multi",
    problem={"name": "cflp", "sourcing": "multi"},
    instances="avella*",
    time_limit=60,
)(mean_gap(0.05))
judged(
    "avella-single",
    problem={"name": "cflp", "sourcing": "single"},
    instances="avella*",
    time_limit=120,
)(mean_gap(0.4))
judged("prins-once", "prins", seeds=1, reference={"enabled": False})(mean_gap(0.4))


@judged(
    "robust-small",
    "robust-short",
    unlisted=True,
    solvers=["vns", "auto"],
    seeds=5,
    time_limit=None,
    reference={"enabled": False},
    instances=[f"rahmaniani/{nodes}-{seed}" for nodes in (10, 20, 30, 40) for seed in (1, 2)],
)
def robust_small(runs):
    """The optima are the MIP's, which shares no search with the solvers that it judges."""
    mip = _solved_by_mip(runs)
    yield at_least("Optima that mip proves (%)", 100 * (mip.status == "optimal").mean(), 100)
    optimum = runs.case.map(mip.groupby("case").objective.min())
    hit = (runs.objective - optimum).abs() <= 1e-8 * optimum.clip(lower=1)
    yield at_least("auto at the optimum (%)", 100 * hit[runs.solver == "auto"].mean(), 100)
    yield at_least(
        "best seed of vns at the optimum (%)",
        100 * hit[runs.solver == "vns"].groupby(runs.case).any().mean(),
        90,
    )


def _solved_by_mip(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for run in runs.drop_duplicates("case").itertuples():
        keys = {
            "uncertainty.level": run.level,
            "solver.backend": "highs",
            **json.loads(run.settings),
        }
        rows.append(flpbench.solve(run.instance, "mip", settings=keys).row | {"case": run.case})
    return pd.DataFrame(rows)


@judged("akca-fixed", instances="akca/*", time_limit=2)
def akca_fixed(runs):
    yield at_least(
        "Best-known values reached",
        (runs.objective <= runs.best_known + 0.05).groupby(runs.instance).all().sum(),
        12,
    )


@judged(
    "akca-sizes",
    unlisted=True,
    instances="akca/*",
    problem={"name": "lrp", "size_step": 0.25},
    time_limit=5,
    reference={"enabled": False},
)
def akca_sizes(runs):
    paper = published("tordecilla2020-obs")
    least = (paper.opening + paper.routing).groupby("instance").min().round(2)
    excess = (runs.groupby("instance").objective.max().round(2) - least).dropna()
    yield at_most("Most above the paper's least opening and routing cost", excess.max().round(2), 0)


def matheuristic(single: float, multi: float):
    def judge(runs):
        is_multi = runs.settings.str.contains("multi")
        yield at_most("Multi-source, mean gap (%)", runs.gap_pct[is_multi].mean(), multi)
        yield at_most("Single-source, mean gap (%)", runs.gap_pct[~is_multi].mean(), single)

    return judge


LAGOS = {"solvers": [{"name": "matheuristic", "backend": "highs"}], "time_limit": 60, "seeds": 5}
judged("lagos-cap", "cflp-orlib", **LAGOS)(matheuristic(single=1, multi=0.2))
judged("lagos-i300", "cflp-avella", instances="avella-boccia/i300_*", **LAGOS)(
    matheuristic(single=3, multi=1.5)
)


@judged(
    "lagos-start",
    "cflp-generated-short",
    **LAGOS | {"time_limit": 5, "seeds": 1},
    reference={"enabled": False},
    unlisted=True,
)
def lagos_start(runs):
    yield at_least("Classes with a solution within 5 s", runs.objective.notna().sum(), 6)


if __name__ == "__main__":
    sys.exit(main("quality", __doc__))
