"""The analysis of variance, against published tables, statsmodels and planted effects."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flpbench.designs.anova import anova
from flpbench.designs.factorials import fractional_factorial
from flpbench.designs.recommend import recommend

# Peidro et al. (2024), Table 2: sum of squares, F and p. BD's sum of squares is misprinted there.
TABLE_2 = {
    "N": ("0.000138063", 2.90, 0.0987),
    "M": ("0.0096685", 202.98, 0.0),
    "L": ("0.00721629", 151.50, 0.0),
    "tenure_pct": ("0.00000643618", 0.14, 0.7157),
    "N:M": ("0.000154193", 3.24, 0.0817),
    "N:L": ("0.0000411748", 0.86, 0.3597),
    "N:tenure_pct": ("0.0000000062062", 0.0, 0.9910),
    "M:L": ("0.000000647327", 0.01, 0.9079),
    "M:tenure_pct": ("0.000001918", 0.04, 0.8423),
    "L:tenure_pct": ("0.000000892547", 0.02, 0.8920),
    "N:M:L": ("0.0000178064", 0.37, 0.5454),
    "N:M:tenure_pct": ("0.000000403663", 0.01, 0.9272),
    "N:L:tenure_pct": ("0.00000109935", 0.02, 0.8802),
    "M:L:tenure_pct": ("0.00000000143664", 0.0, 0.9957),
    "block": ("0.00023501", 2.47, 0.1013),
}


def factorial(replicates=3, **levels):
    levels = levels or {"A": [-1, 1], "B": [-1, 1], "C": [-1, 1]}
    return pd.DataFrame(
        list(itertools.product(*levels.values())) * replicates, columns=list(levels)
    )


def by_term(result):
    return {test.term: test for test in result.terms}


def test_the_papers_table_to_its_printed_digits(cli):
    """Peidro et al.'s observations give their Table 2."""
    command = [
        "anova",
        Path(__file__).with_name("peidro2024_doe.csv"),
        "--factors",
        "N,M,L,tenure_pct",
        "--block",
        "block",
        "--json",
    ]
    gap = cli(*command, "--response", "avg_gap_pct", "--time", "avg_seconds").json
    assert {term["term"] for term in gap["terms"]} == set(TABLE_2)
    for term in gap["terms"]:
        sum_sq, f, p = TABLE_2[term["term"]]
        assert round(term["f"], 2) == f
        # The paper analysed unrounded gaps and prints them to six decimals. That moves the root
        # of a sum of squares by some 3e-7, and M:L's p from 0.9079 to 0.90795.
        assert term["sum_sq"] ** 0.5 == pytest.approx(float(sum_sq) ** 0.5, abs=1e-6)
        assert term["p"] == pytest.approx(p, abs=6e-5)
    seconds = cli(*command, "--response", "avg_seconds").json
    shares = [
        round(100 * each[key], 2) for each in (gap, seconds) for key in ("r2", "r2_adj", "r2_pred")
    ]
    assert shares == [92.21, 88.19, 81.33, 99.25, 98.86, 98.20]
    assert gap["recommendation"]["setting"].items() >= {"N": 32, "M": 500, "L": 10}.items()


def test_planted_effects_are_recovered_and_noise_is_significant_at_alpha():
    """Planted effects are estimated, and a term without one has a p below α as often as α."""
    rng, data, covered, false_alarms = np.random.default_rng(0), factorial(), [], []
    for _ in range(250):
        terms = by_term(
            anova(
                data.assign(y=1e6 + 1.5 * data.A - data.A * data.B + rng.normal(size=24)),
                "y",
                ["A", "B", "C"],
            )
        )
        covered += [
            terms[name].effect_low < effect < terms[name].effect_high
            for name, effect in (("A", 3), ("A:B", -2))
        ]
        false_alarms += [terms[name].p < 0.05 for name in ("B", "C", "A:C", "B:C", "A:B:C")]
        assert terms["A"].p < 0.01
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)
    assert np.mean(false_alarms) == pytest.approx(0.05, abs=0.02)


@pytest.mark.parametrize("sums", [2, 3])
def test_unbalanced_mixed_levels_against_statsmodels_formulas(sums):
    """Sums of squares of both types agree with those of statsmodels."""
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    rng = np.random.default_rng(1)
    data = factorial(5, A=["x", "y", "z"], B=[1, 2], D=[0.1, 0.5, 0.7]).sample(72, random_state=3)
    data["y"] = rng.normal(size=72) + data.B * (data.A == "x")
    expected = anova_lm(ols("y ~ (C(A, Sum) + C(B, Sum) + C(D, Sum)) ** 2", data).fit(), typ=sums)
    result = anova(data, "y", ["A", "B", "D"], order=2, sums=sums)
    for name, test in by_term(result).items():
        row = expected.loc[":".join(f"C({each}, Sum)" for each in name.split(":"))]
        assert [test.sum_sq, test.df, test.f, test.p] == pytest.approx(row.tolist())
    assert "unbalanced" in result.notes[0]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda data: data.assign(y=7.1), "constant at 7.1"),
        (lambda data: data[:8], "no residual degrees of freedom"),
        (lambda data: data[data.C == data.A * data.B], "A:B is aliased with C"),
        (
            lambda data: data.assign(y=data.y.mask((data.A + data.B + data.C) == 3)),
            "no y and are left out, at: A=1, B=1, C=1",
        ),
        (lambda data: data.assign(y=data.A * 2.0), "fits exactly"),
        (lambda data: data.assign(C=1), "C has one level"),
        (lambda data: data.assign(y=data.y + 50 * (data.index == 3)), "outlier"),
    ],
)
def test_what_cannot_be_computed_is_named(cli, change, expected):
    """Faulty data get a sentence that says what is missing."""
    change(factorial().assign(y=np.random.default_rng(0).normal(size=24))).to_csv("table.csv")
    command = ["anova", "table.csv", "--response", "y", "--factors", "A,B,C"]
    assert expected in " ".join(cli(*command, "--json").json["notes"])
    assert "nan" not in cli(*command).out.lower().split()


def test_centre_points_show_curvature():
    """Centre points off the plane make the curvature significant."""
    data = pd.concat(
        [factorial(2, A=[10, 20], B=[0.1, 0.3]), pd.DataFrame({"A": [15] * 4, "B": [0.2] * 4})],
        ignore_index=True,
    )
    data["y"] = data.A + 5.0 * (data.A == 15) + np.random.default_rng(0).normal(0, 0.1, 12)
    terms = by_term(anova(data, "y", ["A", "B"]))
    assert terms["A"].effect == pytest.approx(10, abs=0.3)
    assert terms["curvature"].sum_sq == pytest.approx(
        8 * 4 / 12 * (data.y[:8].mean() - data.y[8:].mean()) ** 2
    )


def test_the_recommendation_buys_no_gain_that_is_not_there():
    """A slower setting is advised only if it is significantly better."""
    rng, data = np.random.default_rng(2), factorial(4, A=[-1, 1], B=[-1, 1])
    data = data.assign(
        gap=5 - data.A - 0.01 * data.B + rng.normal(0, 0.1, 16),
        time=9 + 2 * data.A + 3 * data.B + rng.normal(0, 0.1, 16),
    )
    gap, time = (anova(data, name, ["A", "B"]) for name in ("gap", "time"))
    assert recommend(gap, time).setting == {"A": 1, "B": -1}
    assert recommend(gap, time, maximise=True).setting == {"A": -1, "B": -1}


def test_names_are_never_code_and_any_dialect_reads(cli):
    """Column names are never evaluated, and a table may have any dialect."""
    names = ["open('x', 'w')", "size [m], net", "$a_b%$"]
    data = (
        factorial()
        .set_axis(names, axis=1)
        .assign(**{"gap (%)": np.random.default_rng(0).normal(size=24)})
    )
    data.to_parquet("table.parquet")
    Path("table.csv").write_text(
        "My experiment\n\n" + data.to_csv(sep=";", decimal=",", index=False), "utf-16"
    )
    arguments = [
        "--response",
        "gap (%)",
        "--factors",
        ",".join(f'"{name}"' for name in names),
        "--json",
    ]
    result = cli("anova", "table.csv", *arguments, "--output", "out", "--tracking-uri", "none").json
    assert result == cli("anova", "table.parquet", *arguments).json
    assert result["terms"][3]["term"] == f"{names[0]}:{names[1]}"
    assert not Path("x").exists()
    assert {path.name for path in Path("out").glob("*.pdf")} == {
        f"anova_gap_{name}.pdf" for name in ("pareto", "main_effects", "interactions", "residuals")
    }
    cli("anova", "table.csv", "--response", "gaps (%)", "--factors", "$a_b%$").refuses(
        "did you mean 'gap (%)'"
    )


@pytest.mark.parametrize(
    ("count", "fraction", "resolution"),
    [(3, 1, 3), (4, 1, 4), (5, 1, 5), (6, 2, 4), (7, 4, 3), (8, 2, 5), (8, 4, 4)],
)
def test_fractions_have_the_textbook_resolution_and_true_aliases(count, fraction, resolution):
    """Each fraction has the textbook resolution, and its aliases are equal columns."""
    design = fractional_factorial({name: [-1, 1] for name in "ABCDEFGH"[:count]}, fraction)
    points = pd.DataFrame(design.points)
    assert design.resolution == resolution
    assert np.array_equal(points.T @ points, 2 ** (count - fraction) * np.eye(count))
    for chain in design.aliases:
        assert (
            len({tuple(points[effect.split(":")].prod(axis=1)) for effect in chain.split(" = ")})
            == 1
        )
    assert design.aliases


def test_levels_that_differ_only_in_case_get_a_warning(cli, tmp_path):
    """Levels that differ only in case are probably one, so the user is warned."""
    (table := tmp_path / "table.csv").write_text("A,y\nlow,1\nLow,2\nlow,3\nhigh,7\nhigh,9\n")
    outcome = cli("anova", table, "--factors", "A", "--response", "y")
    assert "'low' and 'Low' count as two levels" in outcome.err
