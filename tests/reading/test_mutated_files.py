"""Whatever is done to a file, a reader gives a result or our own error."""

import io
import random
import zipfile
from contextlib import suppress

import polars as pl
import pytest

import thiele
from simple_term import BASIS
from support import TERM_BASIS
from thiele.reading.options import ReadOptions
from thiele.reading.sheets import open_sheet, read_grid
from untidy import CLEAN, FORMATS, save, workbook

SCRAPS = [
    b'"', b",", b";", b"\t", b"\n", b"\r", b"\0", b"\xff\xfe", b"\x81", b"\xe9", b"%", b"-", b".",
    b"*", b"!", b"!9,", b"&", b"\\", b"Total", b"1e999", b"9" * 40, b"[", b"=", b"<", b" ", b"\x1a",
    "\u0663".encode(), "\u2028".encode(),
]  # fmt: skip
DATED = (
    "Title\npolicy_id;dob;issue_date;term_years;premium;sum_assured\n"
    "A;25/11/1975;31/12/2020;10;1.250,5;9 000\nB;1980-02-03;31 Dec 2021;20;5%;€9000\n;;;;1;2\n"
)
READ = {"valuation_date": "2024-12-31", "read": {"age_rule": "last"}}


def mutated(content, chance):
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(min(len(content), chance.choice([300, 10**6])) + 1)
        end = at + chance.choice([0, 1, 1, 5, 40, len(content)])
        middle = chance.choice([b"", chance.randbytes(1), content[at:end] * 2, *SCRAPS])
        content = content[:at] + middle + content[end:]
    return content


def mutated_inside(content, chance):
    """A workbook that is still a sound zip file, so that the damage reaches its XML."""
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(output, "w") as target:
        chosen = chance.choice([name for name in source.namelist() if "work" in name])
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, mutated(part, chance) if name == chosen else part)
    return output.getvalue()


def survivors(read, folder, sample, rounds, mutate=mutated, name="file"):
    """How many mutations were still read. Any error but ours fails the test."""
    chance, count = random.Random(len(sample)), 0
    for _ in range(rounds):
        with suppress(thiele.ThieleError):
            read(save(folder, mutate(sample, chance), name))
            count += 1
    return count


@pytest.mark.parametrize(
    "sample", [CLEAN.encode(), CLEAN.encode("utf-16"), DATED.encode()], ids=len
)
def test_model_points(tmp_path, sample):
    basis = thiele.load_basis(BASIS | READ)

    def run(path):
        thiele.run(path, basis, skip_invalid=True)

    assert 0 < survivors(run, tmp_path, sample, 150) < 150


@pytest.mark.parametrize(
    "name", ["prophet_full.rpt", "prophet_ampersand.rpt", "lapse_wide.fac", "hmd_mltper_1x1.txt"]
)
def test_the_formats_of_the_trade(tmp_path, name):
    sample = (FORMATS / name).read_bytes()
    assert 0 < survivors(lambda path: open_sheet(path).read(), tmp_path, sample, 250) < 250


def test_grids(tmp_path):
    assert 0 < survivors(read_grid, tmp_path, DATED.encode(), 250) < 250


@pytest.mark.parametrize("mutate", [mutated, mutated_inside])
def test_workbooks(tmp_path, mutate):
    rows = [line.split(",") for line in CLEAN.splitlines()] + [[1, 2.5, "=1+1", "#N/A"]]
    ours = workbook(tmp_path, merge=["B2:B3"], RFR=rows).read_bytes()
    eiopa = (FORMATS / "eiopa_term_structures.xlsx").read_bytes()
    for sample, sheet in ((ours, None), (eiopa, "RFR_spot_no_VA")):

        def read(path, sheet=sheet):
            open_sheet(path, ReadOptions(sheet=sheet)).read()

        assert survivors(read, tmp_path, sample, 100, mutate) < 100


@pytest.mark.parametrize("write", [pl.DataFrame.write_parquet, pl.DataFrame.write_ipc])
def test_typed_files(tmp_path, write):
    write(pl.read_csv(CLEAN.encode()), content := io.BytesIO())
    assert survivors(lambda path: open_sheet(path).read(), tmp_path, content.getvalue(), 150) < 150


def test_bases_and_their_tables(tmp_path):
    (tmp_path / "tables").mkdir()
    table = (TERM_BASIS.parent / "tables/lapse_by_channel.csv").read_bytes()
    save(tmp_path, table, "tables/lapse_by_channel.csv")
    assert 0 < survivors(thiele.load_basis, tmp_path, TERM_BASIS.read_bytes(), 300) < 300

    def load(path):
        thiele.load_basis(BASIS, {"experience.mortality": path})

    assert 0 < survivors(load, tmp_path, table, 300) < 300
