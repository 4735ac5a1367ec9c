import pytest

import thiele
from support import refusal


@pytest.mark.parametrize("file", ["work", "work/modelpoints", "work/modelpoints/term.csv/inside"])
def test_nothing_is_copied_when_something_is_in_the_way(tmp_path, file):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("mine")
    assert "Choose a new folder" in refusal(thiele.init, tmp_path / "work")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / file]


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    thiele.init("~/work")
    assert (tmp_path / "home/work/modelpoints/term.csv").is_file()
