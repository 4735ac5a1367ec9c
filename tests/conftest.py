import gc
import os
import shutil
from pathlib import Path

import pytest

pytest.register_assert_rewrite("support", "spreadsheets")
# Kernels are kept between test runs, but apart from the user's own.
os.environ.setdefault("THIELE_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache/kernels"))
# A worker holds every test and library, so each of Python's searches for garbage is slow.
gc.set_threshold(100_000, 20, 100)


@pytest.fixture(scope="session")
def lifelib_folder(tmp_path_factory):
    import lifelib_inputs

    folder = tmp_path_factory.mktemp("lifelib")
    lifelib_inputs.write_inputs(folder)
    return folder


def _program(package, *commands):
    """The path of a program that pip cannot install. Without it, the test is skipped."""
    for command in commands:
        if found := shutil.which(command):
            return found
    return pytest.skip(f"{commands[0]} is not installed (on Debian: apt-get install {package})")


@pytest.fixture(scope="session")
def soffice():
    return _program("libreoffice-calc", "soffice", "libreoffice")


@pytest.fixture(scope="session")
def chromium():
    return _program("chromium", "chromium", "chromium-browser")


def _forbid_skip(report):
    """.ci/run installs all that the tests need, so there a skip means a fault."""
    if report.skipped and os.environ.get("THIELE_NO_SKIPS") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"THIELE_NO_SKIPS is set. {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _forbid_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))
