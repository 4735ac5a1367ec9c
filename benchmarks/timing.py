"""Timing that compares fairly on a shared machine."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

# A child starts with its parent's peak memory, so a small process in between measures it.
_MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def best_times(contenders: Mapping[Any, Callable[[], Any]], repeats: int = 9) -> dict[Any, float]:
    """The best seconds of each. They take turns, so that a busy spell slows them all."""
    best = dict.fromkeys(contenders, float("inf"))
    for round_number in range(repeats + 1):
        for name, contender in contenders.items():
            start = time.perf_counter()
            contender()
            if round_number:  # the first round compiles
                best[name] = min(best[name], time.perf_counter() - start)
    return best


def measure_command(
    arguments: Sequence[object], env: Mapping[str, str] | None = None
) -> tuple[float, float]:
    """The seconds and the peak megabytes of a `thiele` command."""
    return measure_python(["-m", "thiele", *arguments], env)


def measure_python(
    arguments: Sequence[object], env: Mapping[str, str] | None = None
) -> tuple[float, float]:
    """The seconds and the peak megabytes of a Python process."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    output = subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE, text=True).stdout
    seconds, peak = map(float, output.split())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
