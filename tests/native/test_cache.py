import os
import stat
import subprocess
import sys

import polars as pl
import pytest

import thiele
from simple_term import BASIS
from thiele.native import cache
from untidy import simple_npv

SCRIPT = """
from thiele.native.cache import compile_function, load_module
module = load_module("def triple(x):\\n    return 3.0 * x\\n")
function = compile_function(module.triple, "float64(float64)")
print(function(14.0), sum(function.stats.cache_hits.values()))
"""
COMPILED, LOADED = "42.0 0\n", "42.0 1\n"


def start(**variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    line = [sys.executable, "-c", SCRIPT]
    return subprocess.Popen(line, env=environment, stdout=subprocess.PIPE, text=True)


def output(**variables):
    return start(**variables).communicate(timeout=120)[0]


def flip_a_bit_of_machine_code(content):
    at = content.index(b"\x7fELF") + 80 if b"\x7fELF" in content else len(content) // 4
    return content[:at] + bytes([content[at] ^ 16]) + content[at + 1 :]


DAMAGE = [
    ("*.nbc", flip_a_bit_of_machine_code),
    ("*.nbc", lambda content: content[: len(content) // 2]),
    ("*.nbi", lambda _: b""),
    ("*.py", lambda content: content.replace(b"3.0", b"5.0")),
]


def test_a_damaged_cache_is_rebuilt(tmp_path):
    assert output(THIELE_CACHE_DIR=tmp_path) == COMPILED
    for pattern, damage in DAMAGE:
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(damaged := damage(file.read_bytes()))
        assert output(THIELE_CACHE_DIR=tmp_path) in (COMPILED, LOADED), pattern
        assert file.read_bytes() != damaged
    assert output(THIELE_CACHE_DIR=tmp_path) == LOADED


def test_two_processes_on_a_cold_cache_compile_once(tmp_path):
    both = [start(THIELE_CACHE_DIR=tmp_path) for _ in range(2)]
    assert sorted(each.communicate(timeout=120)[0] for each in both) == [COMPILED, LOADED]


def test_with_nowhere_to_keep_kernels_they_are_compiled_in_memory(tmp_path):
    (home := tmp_path / "a file").touch()
    assert output(THIELE_CACHE_DIR="", XDG_CACHE_HOME="", HOME=home) == COMPILED
    assert list(tmp_path.iterdir()) == [home]


def test_the_cache_is_private(tmp_path, monkeypatch):
    monkeypatch.setenv("THIELE_CACHE_DIR", str(tmp_path / "cache"))
    folder = cache.cache_folder()
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    for shared in (folder, folder.parent):
        shared.chmod(0o777)
        assert cache.cache_folder() is None
        shared.chmod(0o700)


def test_no_text_of_the_inputs_is_in_a_kernel(tmp_path):
    name, key = 'zq"""+name', "zq'\n+key"
    table = tmp_path / "zq'file.csv"
    pl.DataFrame({name: [key, "other"], "rate": [0.01, 0.5]}).write_csv(table)
    point = {"policy_id": "zq", "term_years": 5, "premium": 300, "sum_assured": 9000, name: key}
    basis = BASIS | {"experience": {"mortality": table, "expense": 500}}
    result = thiele.run(pl.DataFrame([point]), basis)
    assert result.summary["npv"] == pytest.approx(simple_npv(5, 300, 9000))
    sources = [file.read_text() for file in cache.cache_folder().glob("*.py")]
    assert sources
    assert not any("zq" in source for source in sources)
