import os
from pathlib import Path

import pytest

pytest.register_assert_rewrite("support")
# Kernels are kept between test runs, but apart from the user's own.
os.environ.setdefault("THIELE_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache/kernels"))


@pytest.fixture(scope="session")
def lifelib_folder(tmp_path_factory):
    import lifelib_inputs

    folder = tmp_path_factory.mktemp("lifelib")
    lifelib_inputs.write_inputs(folder)
    return folder
