"""The README's sample run as a whole process, with an empty kernel cache and with a full one.

python benchmarks/startup.py
"""

import os
import tempfile
from pathlib import Path

import thiele
from timing import measure_command

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        thiele.init(folder := Path(scratch))
        env = os.environ | {"THIELE_CACHE_DIR": str(folder / "cache")}
        sample = ["run", folder / "modelpoints/term.csv", "--out", folder / "results"]
        sample += ["--basis", folder / "assumptions/term.toml"]
        for label, arguments, repeats in (
            ("cold", sample, 1),
            ("warm", sample, 5),
            ("--help", ["--help"], 5),
        ):
            seconds = min(measure_command(arguments, env)[0] for _ in range(repeats))
            print(f"{label:7} {seconds:6.2f} s")
