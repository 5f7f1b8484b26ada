"""The typed summaries are true of what is stored, and they let mypy check the pages."""

import re
import shutil
import subprocess
import sys
from typing import get_type_hints

import pytest
from support import ROOT

from lvtfem import summaries
from lvtfem.case.schema import Case
from lvtfem.case.schema.data import Data
from lvtfem.case.schema.reform import Reform
from lvtfem.summaries import ReformSummary, read_as

PAGES = "output/report/pages"
# A key at the top, an optional one, nested ones, one of the case, and ones that a job writes.
TYPOS = [
    (f"{PAGES}/run.py", 'summary["probes"]', 'summary["prboes"]'),
    (f"{PAGES}/run.py", 'summary["steady"]', 'summary["staedy"]'),
    (f"{PAGES}/run.py", 'runaway["divergence_year"]', 'runaway["divergence_yaer"]'),
    ("output/brief/day_one.py", 'bills["higher"]', 'bills["hihger"]'),
    (f"{PAGES}/calibration.py", '["misfit"]["districts"]', '["misfit"]["distritcs"]'),
    (f"{PAGES}/reform/gains.py", '["final"]["revenue"]', '["final"]["reveune"]'),
    ("output/brief/scenario.py", '["revenue"]["ratio"]', '["revenue"]["ratoi"]'),
    ("output/brief/rules.py", 'reform["max_rise"]', 'reform["max_rsie"]'),
    ("jobs/run.py", '"horizon":', '"horizno":'),
    ("studies/bills/day_one.py", '"joins":', '"jions":'),
    ("model/market.py", "c.r + c.delta + c.tau_K", "c.r + c.detla + c.tau_K"),
    ("model/market.py", "c.rent_level * c.A", "c.rent_lveel * c.A"),
    ("model/paper.py", "c.K_max is not None", "c.K_mxa is not None"),
    ("calibration/inference.py", "today.K, c.cost_share", "today.K, c.cost_shrae"),
]


@pytest.mark.long
def test_mypy_rejects_a_misspelt_key_or_coefficient(tmp_path):
    shutil.copytree(ROOT / "lvtfem", tmp_path / "lvtfem")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for name, right, wrong in TYPOS:
        file = tmp_path / "lvtfem" / name
        file.write_text(file.read_text("utf-8").replace(right, wrong, 1), "utf-8")
    done = subprocess.run([sys.executable, "-m", "mypy"], cwd=tmp_path, capture_output=True)
    words = [set(re.findall(r"\w+", text)) for _, *pair in TYPOS for text in pair]
    typos = [(wrong - right).pop() for right, wrong in zip(words[::2], words[1::2], strict=True)]
    assert [typo for typo in typos if typo not in done.stdout.decode()] == []
    assert done.returncode == 1


@pytest.mark.parametrize(
    ("stored", "schema"),
    [(summaries.StoredCase, Case), (summaries.StoredData, Data), (summaries.StoredReform, Reform)],
)
def test_the_pages_read_only_keys_that_a_case_has(stored, schema):
    assert get_type_hints(stored).keys() <= schema.model_fields.keys()


def test_an_optional_key_that_is_absent_reads_as_none_at_any_depth():
    stored = {"effects": {"revenue": {"ratio": 1.5}}, "case": {"reform": {"tau": 0.02}}, "new": 1}
    read = read_as(ReformSummary, stored)
    assert read["effects"] == {"revenue": {"ratio": 1.5, "low": None, "high": None, "error": None}}
    assert (read["runaway"], read["case"]["reform"]["within"], read["new"]) == (None, None, 1)
    assert "nodes" not in read  # a damaged summary must not read as if it were whole
    assert stored["effects"] == {"revenue": {"ratio": 1.5}}
