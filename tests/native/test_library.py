"""Calling compiled modules."""

import math
import os
import platform
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from thiele.native import machine
from thiele.native.builder import INT, INT32, POINTER, REAL, Module, gather
from thiele.native.cache import compile_module


def new_function():
    return Module().function("run", INT, POINTER)


def compiled(code):
    return compile_module(code.module.text())


def adding(number):
    code = new_function()
    code.give(code.frame(INT)[0] + number)
    return compiled(code)


def printed(script, **variables):
    line = [sys.executable, "-c", script]
    return subprocess.check_output(line, env=os.environ | variables, text=True, timeout=120)


def test_modules_may_use_the_same_names():
    libraries = [adding(number) for number in (1, -(2**40))]
    assert [each.call("run", np.int64(5)) for each in libraries] == [6, 5 - 2**40]
    assert adding(1) is libraries[0]
    with pytest.raises(KeyError, match="other"):
        libraries[0].address("other")


def test_code_lasts_as_long_as_its_library():
    kept = adding(2)
    adding(3)
    compile_module.cache_clear()
    assert kept.call("run", 1) == 3
    assert adding(3).call("run", 1) == 4


@pytest.mark.parametrize("name", ["exp", "log", "sin", "erf", "lgamma", "log1p", "pow", "fmod"])
def test_the_c_library_can_be_called(name):
    numbers, code = np.array([0.7, 0.3][: 1 + (name in ("pow", "fmod"))]), new_function()
    expected = getattr(math, name)(*numbers)
    (cells,) = code.frame(POINTER)
    cells.store(code.call(name, REAL, *(cells.at(n).load() for n in range(len(numbers)))))
    code.give(0)
    compiled(code).call("run", numbers)
    assert numbers[0] == pytest.approx(expected, rel=1e-14)


def test_a_missing_function_is_an_error_and_not_a_crash():
    code = new_function()
    code.give(code.call("thiele_missing", INT))
    with pytest.raises(RuntimeError, match="thiele_missing"):
        compiled(code)


@pytest.mark.parametrize("lanes", [0, 4, 32])
def test_gather(lanes):
    code = new_function()
    table, indexes, results = code.frame(POINTER, POINTER, POINTER)
    results.store(gather(table.at(50), indexes.load(INT32.wide(lanes))))
    code.give(0)
    chosen = np.random.default_rng(1).integers(-50, 50, lanes or 1, np.int32)
    found = np.empty(len(chosen))
    compiled(code).call("run", np.arange(-50.0, 50), chosen, found)
    assert (found == chosen).all()


def test_a_call_releases_the_gil():
    code = new_function()
    (flags,) = code.frame(POINTER)
    code.line(f"store volatile i64 1, {flags}")
    with code.counting(0, 10**10):
        answer = code.emit(INT, f"load volatile i64, {flags}")
        with code.when(answer.equals(2)):
            code.give(1)
    code.give(0)
    flag = np.zeros(1, np.int64)
    with ThreadPoolExecutor() as pool:
        was_answered = pool.submit(compiled(code).call, "run", flag)
        while not (flag[0] or was_answered.done()):
            pass
        flag[0] = 2
        assert was_answered.result()


def test_a_deep_call_has_room_to_recurse():
    code = new_function()
    down = code.module.function("down", INT, INT)
    (depth,) = down.parameters
    with down.when(depth.equals(0)):
        down.give(0)
    room = down.stack(INT, 128)
    down.line(f"store volatile i64 1, {room}")
    below = down.call("down", INT, depth - 1)
    down.give(below + down.emit(INT, f"load volatile i64, {room.at(depth >> 40, INT)}"))
    code.give(code.call("down", INT, *code.frame(INT)))
    assert compiled(code).call("run", 100_000, deep=True) == 100_000  # 100 MB
    assert threading.stack_size() == 0
    with pytest.raises(KeyError):
        compiled(code).call("other", deep=True)


def test_a_function_marked_for_inlining_is_not_called():
    code = new_function()
    twice = code.module.function("twice", INT, INT, traits="alwaysinline")
    twice.give(twice.parameters[0] * 2)
    code.give(code.call("twice", INT, *code.frame(INT)))
    assert "twice" not in machine.assembly(code.module.text()).partition(".Lfunc_end")[0]


def test_values_live_on_in_a_split_block():
    code = new_function()
    tripled = code.frame(INT)[0] * 3
    code.split_block()
    code.give(tripled + 1)
    assert compiled(code).call("run", 2) == 7


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names x86 processors")
def test_the_widest_registers_are_used_where_llvm_prefers_narrower_ones():
    code = new_function()
    (cells,) = code.frame(POINTER)
    cells.store(cells.load(REAL.wide(32)) * 3.0)
    code.give(0)
    script = f"""
from thiele.native.machine import assembly, has_fma, vector_lanes
text = assembly({code.module.text()!r})
print(vector_lanes(), has_fma(), text.count("vmulpd"), "ymm" in text)
"""
    skylake = {"NUMBA_CPU_NAME": "skylake-avx512", "NUMBA_CPU_FEATURES": "+avx,+avx512f,+fma"}
    assert printed(script, **skylake) == "8 True 4 False\n"


def test_a_call_does_not_load_numbas_typing_rules():
    script = """
import sys
from thiele.native.blocks import prepare
prepare()
print("numba.np.linalg" in sys.modules)
"""
    assert printed(script) == "False\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_process_forked_while_another_thread_compiles_can_compile():
    script = """
import os, signal, threading
from thiele.native.cache import compile_module
def number(n):
    return compile_module(f"define i64 @run(ptr %frame) {{ ret i64 {n} }}").call("run")
thread = threading.Thread(target=lambda: list(map(number, range(20))))
thread.start()
for n in range(-3, 0):
    if not os.fork():
        signal.alarm(60)
        os._exit(number(n) - n)
    print(os.wait()[1])
"""
    assert printed(script) == "0\n" * 3
