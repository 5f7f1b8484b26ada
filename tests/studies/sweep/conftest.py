import pytest

import lvtfem


@pytest.fixture
def swept(tmp_path):
    """lvtfem.sweep, in this process and without a report unless told otherwise."""

    def sweep(case, vary, out="out", **options):
        usual = {"report": False} | ({} if "scheduler" in options else {"workers": 1})
        return lvtfem.sweep(case, vary, out=tmp_path / out, **usual | options)

    return sweep
