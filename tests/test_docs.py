"""Every page of the manual, followed to the letter in a folder of samples."""

import importlib
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import thiele
from support import ROOT

PAGES = sorted((ROOT / "docs").rglob("*.md"))
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def steps_of(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[1] or block[0] in ("python", "sh")]


@pytest.mark.parametrize("page", list(filter(steps_of, PAGES)), ids=lambda page: page.stem)
def test_the_commands_and_code_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    thiele.init(".")
    names = {"__name__": "__main__"}
    for language, title, text in steps_of(page):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            done = subprocess.run(
                ["bash", "-ec", text], capture_output=True, text=True, timeout=300
            )
            assert done.returncode == 0, text + done.stderr


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


API = (ROOT / "docs/api.md").read_text(encoding="utf-8")
SIGNATURES = dict(re.findall(r"^\| \[?`(\w+)(?:`\]\(\S+\)`)?\((.*?)\)` \|", API, re.MULTILINE))


@pytest.mark.parametrize("module", ["thiele", "thiele.products", "thiele.contingencies"])
def test_the_api_page_lists_exactly_what_is_exported(module):
    (row,) = re.findall(rf"^\| \[?`{module}`.*? \| (.*)", API, re.MULTILINE)
    listed = re.findall(r"`(\w+)`", row)
    listed += [*SIGNATURES, "contingencies", "products"] if module == "thiele" else []
    package = importlib.import_module(module)
    assert sorted(listed) == sorted(package.__all__)
    assert all(hasattr(package, name) for name in listed)


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_api_page_has_each_functions_parameters(name):
    listed = [each.partition("=")[0] for each in SIGNATURES[name].split(", ") if each != "*"]
    parameters = inspect.signature(getattr(thiele, name)).parameters
    assert listed == [each for each in parameters if each != "options"]
