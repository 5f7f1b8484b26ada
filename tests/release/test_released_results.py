"""A program that reads a release's results keeps working: see written.py for what is pinned."""

import json
from pathlib import Path

import pytest
from release.written import JOBS, written

RELEASES = {
    path.stem: json.loads(path.read_text("utf-8"))
    for path in (Path(__file__).parent / "stored").glob("*.json")
}
# The two releases put gini_psi in different places there. The later one's order is kept.
REORDERED = ("5acc71d", "sweep.csv")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name == "paper")) for name in JOBS]
)
def test_released_columns_keep_their_places_and_released_keys_remain(name, tmp_path):
    now = written(name, tmp_path)
    pinned = {release: jobs[name] for release, jobs in RELEASES.items() if name in jobs}
    assert pinned
    for release, then in pinned.items():
        assert set(then["keys"]) - set(now["keys"]) == set()
        for file, columns in then["columns"].items():
            arranged = sorted if (release, file) == REORDERED else list
            assert arranged(now["columns"][file][: len(columns)]) == arranged(columns)
