"""Tests that a table gives the same instance, however it was saved."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flpbench
from flpbench.core.digest import digest
from tests.instances.awkward_tables import CLEAN, COSTS, content, folder


@pytest.mark.parametrize(
    "saved",
    [
        {},
        *({"encoding": name} for name in ("utf-8-sig", "utf-16", "cp1252")),
        {
            "facilities": "id;fixed_cost\r\n007;1.200,5\r\nOrléans;900\r\n",
            "costs": COSTS.replace(",", ";").replace(".", ","),
        },
        {
            "facilities": 'id,fixed_cost\n007,"1,200.50"\nOrléans,900\n',
            "customers": "id\tdemand\r01\t2\r=1+1\t3 000",
        },
        {
            "facilities": (
                "sep=;\nSites, 2026;;\n\n  ID ; Fixed  Cost "
                ";note\n;;\n007 ; 1200.5 ;a\nOrléans;9e2\n;;\n"
            )
        },
        {"customers": "id;demand\n01;2\n=1+1;3.000\n", "yaml": "customers: {decimal: ','}"},
        {"costs": ",007,Orléans\n01,1.5,4\n=1+1,0.25,2\n"},
        {"costs": "Cost\n\nfrom;=1+1;01;\nOrléans;2;4;\n007;0,25;1,5;\n"},
        {
            "facilities": "Site,Rent\n007,1200.5\nOrléans,900",
            "yaml": "facilities: {columns: {id: site, fixed_cost: Rent}}",
        },
    ],
)
def test_files_as_people_save_them(saved):
    """Each encoding, delimiter, decimal mark, caption and layout gives the same instance."""
    assert content(folder(**saved)) == CLEAN


@pytest.fixture
def frames():
    """Return the default tables as data frames."""
    return {
        name: pd.read_csv(
            f"{folder()}/{name}.csv", dtype={"id": str, "facility": str, "customer": str}
        )
        for name in ("facilities", "customers", "costs")
    }


def test_a_workbook_is_read(frames):
    """Sheets with an index column and blank rows above the header give the same instance."""
    with pd.ExcelWriter("net.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name.title(), startrow=2)
            for row in book.sheets[name.title()]:
                for cell in row:
                    cell.data_type = "s" if cell.data_type == "f" else cell.data_type
    assert content("net.xlsx") == CLEAN


def test_parquet_files_are_read(frames):
    """A folder of Parquet files gives the same instance as the CSV files."""
    Path("columnar").mkdir()
    for name, frame in frames.items():
        frame.to_parquet(f"columnar/{name}.parquet")
    assert content("columnar") == CLEAN


def test_data_frames_are_read(frames):
    """Data frames give the same instance, with the costs long or as a matrix."""
    matrix = frames | {
        "costs": frames["costs"]
        .pivot(index="customer", columns="facility", values="cost")
        .rename_axis(None)
    }
    assert content(frames) == content(matrix) == CLEAN


def random_tables(rng):
    """Return random tables as data frames, and as CSV texts in a random dialect."""
    n, m = rng.integers(1, 5, 2)
    frames = {
        "facilities": pd.DataFrame(
            {
                "id": [f'f "{i}", x' for i in range(n)],
                "fixed_cost": rng.random(n) * 1e4,
                "x": rng.normal(size=n),
                "y": rng.normal(size=n),
            }
        ),
        "customers": pd.DataFrame(
            {
                "id": [f"00{j}" for j in range(m)],
                "demand": rng.random(m),
                "x": rng.normal(size=m),
                "y": rng.normal(size=m),
            }
        ),
    }
    separator, decimal = [(",", "."), (";", ","), ("\t", ","), ("\t", ".")][rng.integers(4)]
    texts = {
        name: frame.to_csv(index=False, sep=separator, decimal=decimal)
        for name, frame in frames.items()
    }
    return frames, texts


def test_random_tables_come_back():
    """CSV text in any dialect gives the instance of its data frames, to the last bit."""
    rng = np.random.default_rng(0)
    for _ in range(40):
        frames, texts = random_tables(rng)
        assert digest(flpbench.load_instance(folder(costs=None, **texts)).data) == digest(
            flpbench.load_instance(frames).data
        )


@pytest.mark.slow
def test_random_damage_to_a_table_is_reported():
    """Damaged bytes raise no exception other than `InputError`."""
    rng, refused = np.random.default_rng(0), 0
    for _ in range(40):
        _, texts = random_tables(rng)
        folder(costs=None, **texts)
        for _ in range(5):
            damaged = bytearray(texts["customers"].encode())
            at = rng.integers(len(texts["customers"]))
            damaged[at : at + rng.integers(9)] = rng.choice([rng.bytes(3), b'"', b"\n", b";,"])
            Path("net/customers.csv").write_bytes(damaged)
            try:
                flpbench.load_instance("net")
            except flpbench.InputError:
                refused += 1
    assert refused > 50


@pytest.mark.parametrize("name", ["net.xlsx", "net/costs.parquet"])
def test_a_damaged_binary_table_is_reported(cli, name):
    """A broken workbook or Parquet file gives one message that names it."""
    folder(costs=None)
    Path(name).write_bytes(b"PK\x03\x04 and nothing else")
    cli("solve", name.partition("/")[0]).refuses(name, "cannot be read")
