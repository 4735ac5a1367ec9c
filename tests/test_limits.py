"""Past each stated limit, input is refused in our words."""

import pytest

import thiele
from simple_term import BASIS
from support import refusal
from thiele import limits
from thiele.reading import base
from untidy import CLEAN, HEADER, ROWS, npvs, save


def test_projection_length(tmp_path):
    message = refusal(npvs, save(tmp_path, f"{HEADER}\nA,1000000000,300,9000\n"))
    assert "row 2" in message
    assert f"the limit is {limits.MAX_PROJECTION_YEARS}" in message


@pytest.mark.parametrize("start", ["", CLEAN], ids=len)
def test_line_length(tmp_path, start):
    path = save(tmp_path, start + "x" * (limits.MAX_LINE_BYTES + 2) + "\n")
    assert "has a line of over 1,048,576 bytes" in refusal(npvs, path)


def test_columns(tmp_path):
    def wide(columns):
        extra = "".join(f",c{n}" for n in range(columns - 4))
        return save(tmp_path, f"{HEADER}{extra}\n{ROWS[0]}{',1' * (columns - 4)}\n")

    assert list(npvs(wide(limits.MAX_COLUMNS))) == ["007"]
    assert "the limit is 16,384" in refusal(npvs, wide(limits.MAX_COLUMNS + 1))


def test_table_cells(tmp_path, monkeypatch):
    table = save(tmp_path, "a,b,c,rate\n" + "".join(f"{n},{n},{n},0.1\n" for n in range(300)))
    overrides = {"experience.mortality": table}
    assert "the limit is 20,000,000" in refusal(thiele.load_basis, BASIS, overrides)
    monkeypatch.setattr(base, "MAX_TABLE_CELLS", 1000)
    assert "has over 1,000 cells" in refusal(thiele.load_basis, BASIS, overrides)


def test_extend_depth_and_circles(tmp_path):
    for n in range(limits.MAX_EXTEND_DEPTH + 2):
        save(tmp_path, f'extend = "{n + 1}.toml"', f"{n}.toml")
    assert "over 20 deep" in refusal(thiele.load_basis, tmp_path / "0.toml")
    save(tmp_path, 'extend = "0.toml"', "1.toml")
    assert "a circle (0.toml -> 1.toml -> 0.toml)" in refusal(
        thiele.load_basis, tmp_path / "0.toml"
    )


def test_an_extend_that_fans_out(tmp_path):
    for n in range(15):
        products = "".join(f'products.p{k}.extend = "{n + 1}.toml"\n' for k in range(9))
        save(tmp_path, products, f"{n}.toml")
    save(tmp_path, "", "15.toml")
    assert "over 1,000 files" in refusal(thiele.load_basis, tmp_path / "0.toml")


@pytest.mark.parametrize(
    "text", ["a" + ".a" * 50_000 + " = 1", "a = " + "[" * 99 + "]" * 99], ids=len
)
def test_nesting(tmp_path, text):
    assert "over 40" in refusal(thiele.load_basis, save(tmp_path, text, "deep.toml"))


def test_xml_entity_expansion(tmp_path):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    xml = f'<!DOCTYPE XTbML [<!ENTITY e0 "q">{entities}]><XTbML>&e12;</XTbML>'
    overrides = {"experience.mortality": save(tmp_path, xml, "table.xml")}
    assert "entit" in refusal(thiele.load_basis, BASIS, overrides).lower()
