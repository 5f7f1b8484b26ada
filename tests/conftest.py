import os
import tempfile
from pathlib import Path

import pytest

# Before NumPy loads: the tests run side by side, one a core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    """One mesh cache for the whole run, apart from the user's own."""
    if "LVTFEM_CACHE" not in os.environ:
        cache = tempfile.TemporaryDirectory(prefix="lvtfem-meshes-")
        config.add_cleanup(cache.cleanup)
        os.environ["LVTFEM_CACHE"] = cache.name


@pytest.fixture(scope="session")
def shared_data():
    """Real outlines and a real roll, which are not the project's to ship."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real-city data is not beside this checkout")
    return folder
