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
def city_data():
    """Real outlines and a real roll, which are not the project's to ship."""
    if not os.environ.get("LVTFEM_CITY_DATA"):
        pytest.skip("LVTFEM_CITY_DATA does not name a folder of real cities' files")
    folder = Path(os.environ["LVTFEM_CITY_DATA"]).resolve()
    assert folder.is_dir(), f"LVTFEM_CITY_DATA names {folder}, which is not a folder"
    return folder
