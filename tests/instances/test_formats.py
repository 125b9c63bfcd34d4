"""Tests of the benchmark formats, the catalogue and the generators."""

import csv
import gzip
import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import flpbench
from flpbench.core.digest import digest
from flpbench.instances import catalogue
from flpbench.problems.uflp.formats import simple_lines
from flpbench.registry.external.instance_files import instance_lines
from flpbench.registry.instances import expand
from flpbench.registry.problems import BUILT_IN, get_problem

FORMATS = sorted({each.name for name in BUILT_IN for each in get_problem(name).formats})


def words(*blocks):
    """Return text with a line for each block of numbers."""
    return (
        "\n".join(" ".join(f"{value:.17g}" for value in np.ravel(block)) for block in blocks) + "\n"
    )


def written(name, seed):
    """Return a random file in this format, its problem, and arrays that its instance must have."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    m = n if name == "avella" else n + int(rng.integers(1, 5))
    f = rng.uniform(1, 99, n)
    s = rng.uniform(50, 99, n)
    d = rng.uniform(1, 9, m)
    c = rng.uniform(0, 50, (m, n))
    depots = rng.uniform(0, 80, (n, 2))
    places = rng.uniform(0, 80, (m, 2))
    ones = np.arange(1, n + 1)
    capacitated = {"fixed_costs": f, "capacities": s, "demands": d, "costs": c}
    routing = {
        "fixed_costs": f,
        "capacities": s,
        "demands": d,
        "vehicle_capacity": 40,
        "vehicle_cost": 3,
    }
    nodes = {"fixed_costs": f[None], "demands": s[None]}

    def rows(*columns):
        return words(*np.column_stack(columns))

    klose = (
        f"[CFLP-PROBLEMFILE]\n#customers: {m} ; #depot sites: {n} ; ratio: "
        "3\n\n[DEPOTS]\ncapacity fixcost varcost xcoord ycoord name\n"
        + rows(s, f, 0 * f, depots).replace("\n", " Depot\n")
        + "\n[CUSTOMERS]\ndemand xcoord ycoord name\n"
        + rows(d, places).replace("\n", " Customer\n")
        + f"[COSTMATRIX]\nc= d * 0.01\n[MATRIX]\nDim {n} {m}\n"
        + words(*c.T)
    )

    def records(keys, *columns):
        return [dict(zip(keys.split(), row, strict=True)) for row in np.column_stack(columns)]

    schneider = {
        "customers": records("x y demand", places, d),
        "depots": records("x y capacity costs", depots, s, f),
        "vehicle_capacity": 40,
        "vehicle_costs": 3,
    }
    tsplib = f"DIMENSION: {n}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{rows(ones, depots)}"
    free = {"fixed_costs": 0 * f}
    return {
        "coursera": (
            words([n, m]) + rows(f, s, depots) + rows(d, places),
            "cflp",
            capacitated | {"costs": np.linalg.norm(places[:, None] - depots, axis=2)},
        ),
        "pmed": (words([n, n - 1, 1]) + rows(ones[:-1], ones[1:], d[: n - 1]), "uflp", free),
        "schneider": (json.dumps(schneider, indent=1), "lrp", routing),
        "tsplib": (tsplib, "uflp", free),
        "orlib": (
            words([n, m], np.column_stack([s, f]), np.column_stack([d, c])),
            "cflp",
            capacitated,
        ),
        "simple": (f"FILE: x\n{n} {m} 0\n" + rows(ones, f, c.T), "uflp", {"fixed_costs": f}),
        "holmberg": (words([n, m], np.column_stack([s, f]), d, c.T), "cflp", capacitated),
        "diaz": (words([m, n], c, d, f, s), "cflp", capacitated),
        "avella": (words([n, m], d, s, f, c.T / d), "cflp", capacitated),
        "klose": (klose, "cflp", capacitated),
        "akca": (
            words([m, n, 40, 3, 0], [0, 0, 0])
            + rows(np.arange(m), places, d)
            + rows(ones, depots, f, s, ones),
            "lrp",
            routing,
        ),
        "prodhon": (words(m, n, *depots, *places, 40, s, d, f, 3, 1), "lrp", routing),
        "daskin": (
            "No. Long. Lat.\n" + rows(ones, depots, 1e4 * s, s, f).replace("\n", " New York NY\n"),
            "robust_cflp",
            nodes,
        ),
        "snyder": (words(n) + rows(ones, s, s, f, depots), "robust_cflp", nodes),
        "swain": (words(n) + rows(ones, depots, s), "robust_cflp", {"demands": s[None]}),
    }[name]


@pytest.mark.parametrize("name", FORMATS)
def test_write_then_read(name):
    """Random files of each format give their numbers back, also as UTF-16 or gzip."""
    for seed in range(10):
        text, problem, expected = written(name, seed)
        saved = (
            text.replace("\n", "\r\n").replace(" ", "\t").encode("utf-16")
            if seed % 2
            else text.encode()
        )
        Path("file").write_bytes(gzip.compress(saved) if seed % 3 == 0 else saved)
        instance = flpbench.load_instance("file", problem, name).data
        for field, values in expected.items():
            assert getattr(instance, field) == pytest.approx(values, rel=1e-14)


@pytest.mark.parametrize("name", FORMATS)
def test_damaged_bytes_give_a_clear_error_or_an_instance(name):
    """Random damage to a file raises no exception other than `InputError`."""
    rng, refused = np.random.default_rng(0), 0
    text, problem, _ = written(name, 0)
    for trial in range(150):
        content, at = bytearray(text.encode()), rng.integers(len(text) if trial % 3 else 12)
        content[at : at + rng.choice([0, 1, 20, 10**6])] = rng.choice(
            [rng.bytes(2), b"-", b" 9999999999 ", b"1e999", b" ", b"capacity"]
        )
        Path("file").write_bytes(content)
        try:
            flpbench.load_instance("file", problem, name if trial % 2 else None)
        except flpbench.InputError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 1\n0 5\n0 6\n1 3", ["line 4", "ends after 8 numbers", "promises 9"]),
        ("900000000 900000000\n1 2", ["promises 810,000,002,700,000,002"]),
        ("2 1\n0 5\n0 six\n1 3 4", ["line 3", "'six'"]),
        ("2 1\n0 5\n0 6\n1 nan 4", ["line 4", "'nan'"]),
        ("2 1\n0 5\n0 6\n1 3,5 4", ["line 4", "'3,5'", "point"]),
        ("2 1\n0 5\n0 6\n1 3 -4", ["line 4", "a cost", "'-4'"]),
        ("2 1\n0 5\n0 6\n1 3 4\n7", ["line 5", "promises only 9"]),
        ("2.5 1\n0 5", ["line 1", "whole number"]),
        ("", ["empty"]),
    ],
)
def test_each_defect_is_placed(cli, text, expected):
    """Each defect of an `orlib` file gives one message with its place and its cause."""
    Path("broken.txt").write_text(text)
    cli("solve", "broken.txt", "format=orlib").refuses("broken.txt", *expected)


def test_a_file_that_fits_two_formats_is_not_guessed(cli):
    """The error offers both formats, whether or not the problem is given."""
    Path("file").write_text(written("holmberg", 1)[0])
    cli("solve", "file", "problem=cflp").refuses("format=orlib", "format=holmberg")
    cli("solve", "file").refuses("format=orlib", "format=holmberg")


def test_orlib_lines_settle_the_format_only_for_the_uflp(cli):
    """A file with a line for each customer is read as a UFLP, but stays ambiguous as a CFLP."""
    Path("file").write_text("2 3\n0 5\n0 6\n1 3 4\n1 3 4\n1 9 1\n")
    assert cli("solve", "file", "--json").json["objective"] == 15
    cli("solve", "file", "problem=cflp").refuses("format=orlib", "format=holmberg")


@pytest.mark.parametrize("name", ["orlib", "simple", "prodhon"])
def test_our_writers_give_the_instance_back(name):
    """A file that is written for an external program reads back as the same instance."""
    text, problem, _ = written(name, 3)
    Path("file").write_text(text)
    instance = flpbench.load_instance("file", problem, name).data
    Path("again").write_text("".join(instance_lines(get_problem(problem), instance, name)))
    assert digest(flpbench.load_instance("again", problem, name).data) == digest(instance)


@pytest.mark.parametrize(
    "size",
    [500, 1000, *(pytest.param(size, marks=pytest.mark.slow) for size in (1500, 2000, 2500, 3000))],
)
def test_med_equals_ufllib_byte_for_byte(size):
    """Generated MED instances have the checksums of UflLib's files.

    The three instances of a size differ in their opening cost alone, so they share their lines.
    """
    rows = [
        line.split(" ", 2)
        for line in list(simple_lines("", flpbench.load_instance(f"med/{size}-10").data))[1:]
    ]
    for divisor in (10, 100, 1000):
        name = f"{size}-{divisor}"
        fixed = flpbench.load_instance(f"med/{name}").data.fixed_costs[0]
        checksum = hashlib.sha256(f"FILE: {name}\n{size} {size} 0 \n".encode())
        for index, _, costs in rows:
            checksum.update(f"{index} {fixed:.0f} {costs}".encode())
        assert checksum.hexdigest() == catalogue.named(f"med/{name}")[0].sha256


@pytest.fixture
def manifest(beside_data):
    """Return each catalogue entry with its row in the manifest of the benchmark files."""
    rows = list(csv.DictReader(beside_data("manifest.csv").read_text().splitlines()))
    listed = {
        (row["problem"], f"{row['family']}/{row['name']}", row["sourcing"]): row for row in rows
    }
    pairs = []
    # The generated Görtz–Klose sets are not in the manifest.
    for entry in (each for each in catalogue.entries() if each.family != "klose-goertz"):
        problem = "nodes" if entry.problem == "robust_cflp" else entry.problem
        pairs.append((entry, listed[problem, entry.name, entry.settings.get("sourcing", "")]))
    return pairs


def test_the_catalogue_agrees_with_the_manifest(manifest):
    """Each entry has the manifest's checksum and best-known value."""
    for entry, row in manifest:
        assert (entry.sha256, entry.best_known) == (
            row["sha256"],
            float(row["best_known"]) if row["best_known"] else None,
        )


@pytest.mark.slow
def test_every_file_of_the_catalogue_loads(data, manifest):
    """Each file gives the catalogue's hash of its numbers, and the manifest's sizes."""
    loaded = set()
    for entry, row in manifest:
        if entry.file and entry.file not in loaded:
            loaded.add(entry.file)
            own = flpbench.load_instance(data / entry.file, entry.problem)
            network = own.data.network
            assert (own.content, network.num_facilities, network.num_customers) == (
                entry.content,
                int(row["facilities"]),
                int(row["customers"]),
            )


def best_known(name, solver="savings", **settings):
    """Return the best-known value in the row of a short run."""
    return flpbench.solve(name, solver, time_limit=0.01, settings=settings).row["best_known"]


def test_best_known_values_follow_content_never_names(data):
    """A renamed copy keeps its value, and an edited file under the old name has none."""
    original = data / "uflp/orlib/cap71.txt"
    Path("renamed").write_text(original.read_text().replace("\n", " \r\n"))
    Path("cap71.txt").write_text(original.read_text().replace("7500.", "7400.", 1))
    assert best_known("renamed") == 932615.75
    assert best_known("cap71.txt") is None


@pytest.mark.parametrize(
    ("sourcing", "capacity", "value"),
    [("multi", 8000, 19240822.449), ("single", 8000, 19241056.93), ("multi", 9000, None)],
)
def test_best_known_values_follow_settings(data, sourcing, capacity, value):
    """One file has a value for each listed sourcing and capacity, and none for others."""
    shutil.copy(data / "cflp/orlib/capa.txt.gz", "capa")
    problem = {"name": "cflp", "sourcing": sourcing, "capacity": capacity}
    assert best_known("capa", "random_ls", problem=problem) == value


def test_a_file_without_capacities_needs_the_setting(data):
    """OR-Library's capa has placeholders, so as a CFLP it asks for `problem.capacity`."""
    shutil.copy(data / "cflp/orlib/capa.txt.gz", "capa")
    with pytest.raises(flpbench.InputError, match=r"set problem\.capacity"):
        best_known("capa", "auto", problem="cflp")


def test_globs():
    """A glob expands to catalogue names, and to those of one problem only."""
    assert expand("med/500-*") == ["med/500-10", "med/500-100", "med/500-1000"]
    assert (len(expand("orlib/*")), len(expand("orlib/*", "cflp"))) == (15, 49)


def test_generators_are_seeded():
    """A name without a seed means seed 1, and another seed gives another instance."""
    for name in ("med-like/30-10", "cornuejols/10x20-5", "rahmaniani/10", "routing/20x3"):
        first, same, other = (
            digest(flpbench.load_instance(name + seed).data) for seed in ("", "-1", "-2")
        )
        assert first == same != other


def test_cornuejols_capacities_have_the_named_ratio():
    """The 5 in the name is the ratio of total capacity to total demand."""
    instance = flpbench.load_instance("cornuejols/10x20-5").data
    assert instance.capacities.sum() == pytest.approx(5 * instance.demands.sum())
