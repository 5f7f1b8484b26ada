"""Each recipe runs as it is written, and gives the figures that it shows."""

import io
import re

import pandas as pd
import pytest
from support import ROOT

import lvtfem

RECIPES = (ROOT / "docs/recipes.md").read_text(encoding="utf-8").split("\n## ")[1:]


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.partition("\n")[0])
def test_a_recipe_gives_what_it_shows(recipe, tmp_path):
    for name, content in re.findall(r"^`([\w.]+)`:\n\n```\w+\n(.*?)```", recipe, re.S | re.M):
        (tmp_path / name).write_text(content, encoding="utf-8")
    [(name, shown)] = re.findall(r"^In `(\w+)\.csv`[^\n]*\n\n```csv\n(.*?)```", recipe, re.S | re.M)
    results, expected = lvtfem.bills(tmp_path, report=False), pd.read_csv(io.StringIO(shown))
    found = results.table(name)[expected.columns].dropna().reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-9)
    assert [text for text in results.warnings if not text.startswith("data.equity")] == []
