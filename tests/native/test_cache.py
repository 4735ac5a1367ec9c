import errno
import os
import signal
import stat
import subprocess
import sys
from contextlib import suppress

import polars as pl
import pytest

import thiele
from simple_term import BASIS
from thiele.native import cache, machine
from untidy import simple_npv

TRIPLE = """
define i64 @apply(ptr %frame) {
%x = load i64, ptr %frame
%y = mul i64 %x, 3
ret i64 %y
}
"""
SCRIPT = f"""
from thiele.native import cache, machine
compiled, usual = [], machine.object_code
machine.object_code = lambda text: compiled.append(text) or usual(text)
print(cache.compile_module({TRIPLE!r}).call("apply", 14), int({TRIPLE!r} not in compiled))
"""
COMPILED, LOADED = "42 0\n", "42 1\n"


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
    ("code", flip_a_bit_of_machine_code),
    ("code", lambda content: content[: len(content) // 2]),
    ("code", lambda _: b""),
    ("text", lambda content: content.replace(b"%x, 3", b"%x, 5")),
]


def test_a_damaged_cache_is_rebuilt(tmp_path):
    assert output(THIELE_CACHE_DIR=tmp_path) == COMPILED
    (text,) = (file for file in tmp_path.rglob("*.ll") if file.read_text() == TRIPLE)
    for part, damage in DAMAGE:
        file = text if part == "text" else text.with_suffix("") / "code"
        file.write_bytes(damaged := damage(file.read_bytes()))
        assert output(THIELE_CACHE_DIR=tmp_path) in (COMPILED, LOADED), part
        assert file.read_bytes() != damaged
    assert output(THIELE_CACHE_DIR=tmp_path) == LOADED


def test_two_processes_on_a_cold_cache_compile_once(tmp_path):
    both = [start(THIELE_CACHE_DIR=tmp_path) for _ in range(2)]
    assert sorted(each.communicate(timeout=120)[0] for each in both) == [COMPILED, LOADED]


def test_with_nowhere_to_keep_kernels_they_are_compiled_in_memory(tmp_path):
    (home := tmp_path / "a file").touch()
    assert output(THIELE_CACHE_DIR="", XDG_CACHE_HOME="", HOME=home) == COMPILED
    assert list(tmp_path.iterdir()) == [home]


def test_code_is_not_shared_between_processors(tmp_path):
    assert output(THIELE_CACHE_DIR=tmp_path) == COMPILED
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert output(THIELE_CACHE_DIR=tmp_path, **generic) == COMPILED


def test_a_full_disk_does_not_stop_a_run(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setenv("THIELE_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "replace", refuse)
    assert cache.compile_module(TRIPLE + "; on a full disk").call("apply", 14) == 42
    assert not [file for file in tmp_path.rglob("*") if file.is_file() and file.stat().st_size]


def test_an_interrupt_that_llvm_swallows_is_raised_again(monkeypatch):
    def swallow(code, usual=machine.load):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return usual(code)

    monkeypatch.setattr(machine, "load", swallow)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        cache.compile_module(TRIPLE + "; interrupted")
    signal.signal(signal.SIGINT, before)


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
    sources = [file.read_text() for file in cache.cache_folder().glob("*.ll")]
    assert sources
    assert not any("zq" in source for source in sources)
