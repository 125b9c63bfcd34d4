"""Tests of an instance's key, which must follow its input and be the same on every processor."""

import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import flpbench
from flpbench.core.digest import digest
from flpbench.registry.instances import load_object
from tests.simulation.processors import without

TABLES = {
    "facilities": (
        "id,lat,lon,fixed_cost,capacity,status\nA,48.85,2.35,900,70,\nB,45.76,4.84,800,60,\n"
    ),
    "customers": "id,lat,lon,demand\nx,47.22,-1.55,12\ny,43.6,1.44,9\nz,50.63,3.06,14\n",
}
COSTS = "facility,customer,cost\nA,x,1\nA,y,2\nA,z,3\nB,x,4\nB,y,5\nB,z,6\n"
SCENARIOS = {
    "customers": "id,lat,lon,demand,scenario\nx,47.22,-1.55,12,low\nx,47.22,-1.55,19,high\n",
    "scenarios": "scenario,probability\nlow,0.25\nhigh,0.75\n",
}
BUILT_IN = ["uflp", "cflp", "robust_cflp", "lrp"]
KEYS = {
    "uflp": "bdfa64aa609f6bdba807",
    "cflp": "523435f2c4cdb515707e",
    "robust_cflp": "939c4522f90293d77c5c",
    "lrp": "639fc0b3cfb9e0e3d48e",
    "own": "1952188f3d7b61f4643c",
    "daskin": "4c48ce9ea2c8c0286e9b",
}
OWN = """
import numpy as np
import flpbench
from flpbench.instances.format import Format
from flpbench.instances.generator import Generator

def read_decay(numbers):
    return {reader}

def make(size, seed):
    return np.exp(np.random.RandomState(seed).rand(size))

class Decay(flpbench.Problem):
    name = "decay"
    formats = (Format("decay", read_decay),)
    generators = (Generator("decay/SIZE-SEED", {{"SIZE": (1, 999)}}, make, "random"),)

    def from_tables(self, tables):
        return {body}

    def check(self, instance, solution):
        return flpbench.Evaluation(0.0)

    def samples(self):
        return []
"""
EVERYTHING = """(
    tables.network, tables.fixed_costs(), tables.capacities(),
    np.exp(-tables.service_costs() / 1e4),
    tables.description.vehicle_capacity, tables.description.vehicle_cost,
)"""


def own(body=EVERYTHING, reader="np.exp(numbers.values)"):
    """Write a user's problem that reads by these two expressions, and return its path."""
    Path("decay.py").write_text(OWN.format(body=body, reader=reader))
    return "decay.py"


def towns(place="towns", tables=TABLES, change=("", ""), **keys):
    """Write tables with one text replaced and a description of `keys`, and return the folder."""
    shutil.rmtree(place, ignore_errors=True)
    Path(place).mkdir()
    for name, text in tables.items():
        Path(place, f"{name}.csv").write_text(text.replace(*change))
    Path(place, "instance.yaml").write_text(yaml.safe_dump({"vehicle_capacity": 30} | keys))
    return place


def key(source, problem, layout=None):
    """Return the key of an instance. The problem `own` stands for the user's."""
    return flpbench.load_instance(source, own() if problem == "own" else problem, layout).key


def daskin(change=("", "")):
    """Write a file in Daskin's format with one text replaced, and return its name."""
    rows = "1 121.467 38.567 29,760,021 369,365 115,800 A\n"
    rows += "2 73.799 42.666 17,990,455 101,082 101,800 B\n"
    Path("nodes.txt").write_text("No. Long. Lat.\n" + rows.replace(*change))
    return "nodes.txt"


@pytest.mark.parametrize("problem", BUILT_IN)
def test_planar_tables_keep_the_hash_of_their_data(problem):
    """Exact arithmetic alone makes their data, so their run ids stay."""
    loaded = flpbench.load_instance(towns(coordinates="planar"), problem)
    assert loaded.key == loaded.data_key == digest(problem, loaded.data)


@pytest.mark.parametrize("problem", BUILT_IN[:3])
def test_a_costs_table_beside_latitudes_keeps_the_hash_of_its_data(problem):
    """The coordinates serve only for maps, and no distance is computed."""
    loaded = flpbench.load_instance(towns(tables=TABLES | {"costs": COSTS}), problem)
    assert loaded.key == loaded.data_key


@pytest.mark.parametrize(
    "name", ["cornuejols/5x9-3-1", "routing/9x3", "rahmaniani/9", "med/500-10"]
)
def test_built_in_generators_keep_the_hash_of_their_data(name):
    """They give the same numbers on every processor."""
    loaded = flpbench.load_instance(name)
    assert loaded.key == loaded.data_key


def test_keys_of_geographic_instances_stay():
    """Stored rows hold these keys, so a refactoring must not change them."""
    found = {problem: key(towns(), problem) for problem in [*BUILT_IN, "own"]}
    assert found | {"daskin": key(daskin(), None)} == KEYS


@pytest.mark.parametrize("problem", [*BUILT_IN, "own"])
def test_every_input_that_changes_the_data_changes_the_key(problem):
    """One input changes at a time, and the key changes exactly when the data does."""
    cells = [
        *[("A,", "C,"), ("48.85", "48.86"), ("2.35", "2.36"), ("900", "901"), (",70,", ",71,")],
        *[(",70,", ",70,open"), (",70,", ",70,closed"), (",70,", ",unlimited,"), ("x,", "w,")],
        *[("47.22", "47.23"), ("-1.55", "-1.56"), (",12", ",13"), ("z,50.63,3.06,14\n", "")],
    ]
    keys = [
        {},
        {"cost_per_distance": 2},
        *({"distance_rounding": rule} for rule in ("up", "down", "nearest")),
        *([] if problem == "robust_cflp" else [{"costs_cover": "demand"}]),
        {"vehicle_capacity": 31},
        {"vehicle_cost": 5},
        {"coordinates": "planar"},
        {"coordinates": "geographic"},
        {"customers": {"constants": {"demand": 3}}},
        {"settings": {"p": 1}},
    ]
    problem = own() if problem == "own" else problem
    loaded = [flpbench.load_instance(towns(change=each), problem) for each in cells]
    loaded += [flpbench.load_instance(towns(**each), problem) for each in keys]
    both = {(each.key, each.data_key) for each in loaded}
    assert len({each.key for each in loaded}) == len(both)
    assert len({each.data_key for each in loaded}) == len(both) > len(cells)


@pytest.mark.parametrize("body", [None, "tables.scenarios()"])
def test_scenarios_are_part_of_the_key(body):
    """Their names, demands and probabilities count, for the robust problem and for a user's."""
    problem = own(body) if body else "robust_cflp"
    changes = [("", ""), ("low", "calm"), (",19,", ",20,"), ("0.25\nhigh,0.75", "0.5\nhigh,0.5")]
    found = {key(towns(tables=TABLES | SCENARIOS, change=each), problem) for each in changes}
    assert len(found) == len(changes)


@pytest.mark.parametrize(
    ("body", "change"),
    [
        ("tables.fixed_costs_if_any()[0]", ("900", "901")),
        ("tables.demands()", (",12", ",13")),
        ("tables.points()", ("2.35", "2.36")),
        ("tables.network_keywords", (",70,", ",70,open")),
        ("tables.has_capacities", ("capacity", "remark")),
        *[
            (f"tables.{name}()", ("B,z,6", "B,z,7"))
            for name in ("costs", "distances", "service_costs", "pairs", "listed_distances")
        ],
    ],
)
def test_a_users_problem_is_identified_by_what_it_asks_for(body, change):
    """A value that it reads counts, and one that it leaves alone does not."""
    problem, tables = own(body), TABLES | {"costs": COSTS}
    first = flpbench.load_instance(towns(tables=tables), problem)
    assert first.key != first.data_key
    assert key(towns(tables=tables, change=change), problem) != first.key
    assert key(towns(tables=tables, change=(",60,", ",61,")), problem) == first.key


@pytest.mark.parametrize("problem", [*BUILT_IN, "own"])
def test_the_way_in_which_tables_are_stored_is_no_part_of_the_key(problem):
    """Line ends, spelling, the folder, an unused column, a workbook and frames give one key."""
    expected = key(towns(), problem)
    assert key(towns("moved", change=("\n", "\r\n")), problem) == expected
    assert key(towns(change=("900", "9.0e2")), problem) == expected
    assert key(towns(change=("\n", ",note\n")), problem) == expected
    frames = {name: pd.read_csv(Path(towns(), f"{name}.csv")) for name in TABLES}
    assert key(frames | {"vehicle_capacity": 30}, problem) == expected
    with pd.ExcelWriter(Path(towns(tables={}, workbook="all.xlsx"), "all.xlsx")) as workbook:
        for name, frame in frames.items():
            frame.to_excel(workbook, sheet_name=name, index=False)
    assert key("towns", problem) == expected


def test_a_geographic_benchmark_file_is_identified_by_the_columns_in_use():
    """Daskin's second demand is not read."""
    expected = key(daskin(), None)
    assert key(daskin(("369,365", "369,366")), None) == expected
    for change in ("121.467", "38.567", "29,760,021", "115,800"):
        assert key(daskin((change, change[:-1] + "9")), None) != expected


def key_of_file(text, **code):
    """Return the key of a file with this text, in the format of the user's problem."""
    Path("file.txt").write_text(text)
    return key("file.txt", own(**code), "decay")


def test_a_users_format_is_identified_by_its_numbers():
    """Spelling, spacing and line ends do not count."""
    assert key_of_file("1 2\n3\n") == key_of_file("1.0\r\n2  3") != key_of_file("1 2\n4\n")


def test_lines_count_for_a_format_that_looks_at_them():
    """Moving a number to another line changes the key, and spacing still does not."""
    by_lines = {"reader": "numbers.text.strip().count('\\n') * len(numbers)"}
    first, same, other = (
        key_of_file(text, **by_lines) for text in ("1 2\n3\n", "1  2\r\n3", "1\n2\n3")
    )
    assert first == same != other


def test_a_users_generator_is_identified_by_the_numbers_in_the_name():
    """Leading zeros and a seed that is left out make no other instance."""
    assert key("decay/9-1", "own") == key("decay/009", "own")
    assert len({key(name, "own") for name in ("decay/9-1", "decay/9-2", "decay/8-1")}) == 3


@pytest.mark.parametrize(
    "body",
    [
        "np.loadtxt('weights.txt')",
        "open('weights.txt', 'rb', 0).readall()",
        "dict(__import__('os').environ).get('WEIGHT')",
        "tables._customers.table.text(3)",
        "tables.place",
        "tables.description",
        "tables.description.model_dump()",
    ],
)
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:Exception ignored")
def test_a_problem_that_may_read_more_is_identified_by_its_data(body):
    """Notes of the tables would miss the rest, and so would keep stale rows."""
    Path("weights.txt").write_text("1 2 3")
    loaded = flpbench.load_instance(towns(), own(body))
    assert loaded.key == loaded.data_key == digest("decay", loaded.data)
    assert pickle.loads(pickle.dumps(loaded)).key == loaded.key


def test_a_format_that_reads_the_files_name_is_identified_by_its_data():
    """The name may hold a parameter."""
    Path("p5.txt").write_text("1 2 3")
    loaded = flpbench.load_instance("p5.txt", own(reader="numbers.path.stem"), "decay")
    assert loaded.key == loaded.data_key


def test_the_key_follows_the_instance():
    """The key survives a new name, new settings and pickling."""
    loaded = flpbench.load_instance(towns(), "cflp")
    assert loaded.key != loaded.data_key == digest("cflp", loaded.data)
    assert load_object("other", loaded).key == loaded.key
    assert replace(loaded, name="other", settings={"p": 1}).key == loaded.key
    assert pickle.loads(pickle.dumps(replace(loaded))).key == loaded.key


def test_the_key_does_not_pass_to_other_data():
    """Replaced data, and data without its `LoadedInstance`, get the hash of the data."""
    loaded = flpbench.load_instance(towns(), "cflp")
    dearer = replace(loaded, data=replace(loaded.data, costs=2 * loaded.data.costs))
    assert dearer.key == dearer.data_key != loaded.data_key
    assert load_object("bare", loaded.data).key == loaded.data_key


def test_data_that_a_script_changes_in_place_gets_another_key():
    """A campaign takes its instances through `load_object`."""
    loaded = flpbench.load_instance("decay/9", own())
    before = loaded.key
    loaded.data[0] += 1
    assert load_object("changed", loaded).key != before


@pytest.mark.slow
def test_another_processor_finds_the_same_keys():
    """Without AVX-512, NumPy's arcsine and exponential differ in the last bit."""
    rng = np.random.RandomState(1)
    rows = "".join(f"c{n},{43 + 8 * rng.rand()},{60 * rng.rand()},1\n" for n in range(300))
    towns(tables=TABLES | {"customers": TABLES["customers"] + rows})
    Path("file.txt").write_text(" ".join(map(str, rng.rand(300))))
    sources = [("towns", problem) for problem in [*BUILT_IN, own()]]
    sources += [("decay/999", own()), ("file.txt", own(), "decay"), (daskin(),)]
    script = f"import flpbench\nfor each in {sources}: print(flpbench.load_instance(*each).key)"
    there = subprocess.check_output(
        [sys.executable, "-c", script], env=without("avx512"), text=True
    )
    assert there.split() == [flpbench.load_instance(*each).key for each in sources]
