"""Each built-in product with every output, beside an earlier commit of this repository.

    python benchmarks/against_release.py [COMMIT] [ROWS] [PRODUCT]...

Each version has a process of its own, and the two take turns on the same generated policies.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from pathlib import Path

import thiele
from thiele.products.catalogue import BUILT_IN

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "af9252e"
_TURNS = 5
_SERVE = """
import sys, time, polars, thiele
for line in sys.stdin:
    points, basis = line.rstrip().split("\\t")
    points, basis = polars.read_parquet(points), thiele.load_basis(basis)
    start = time.perf_counter()
    result = thiele.run(points, basis)
    print(time.perf_counter() - start, result.policy_months, result.summary["npv"], flush=True)
"""


def unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.run(
        ["git", "archive", commit, "engine"], cwd=ROOT, check=True, capture_output=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder / "engine"


def serve(engine: Path) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": str(engine)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", _SERVE], env=environment, text=True, **pipes)


def ask(server: subprocess.Popen[str], points: Path, basis: Path) -> list[float]:
    print(points, basis, sep="\t", file=server.stdin, flush=True)
    return [float(word) for word in server.stdout.readline().split()]


def main(commit: str = FIRST_RELEASE, rows: str = "1000000", *products: str) -> None:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        engines = unpack(commit, Path(scratch)), ROOT / "engine"
        servers = [stack.enter_context(serve(engine)) for engine in engines]
        print(f"Million policy-months a second\n{'':17}{commit:>9}{'now':>9}")
        for product in products or BUILT_IN:
            points, basis = Path(scratch) / "points.parquet", ROOT / f"assumptions/{product}.toml"
            thiele.generate(basis, int(rows), seed=1).write_parquet(points)
            turns = [[ask(server, points, basis) for server in servers] for _ in range(_TURNS)]
            (old, months, old_npv), (new, _, new_npv) = map(min, zip(*turns, strict=True))
            assert abs(new_npv / old_npv - 1) < 1e-9, (old_npv, new_npv)
            speeds = "".join(f"{months / seconds / 1e6:9,.0f}" for seconds in (old, new))
            print(f"{product:17}{speeds}{old / new:7.2f}x", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
