"""The shape of the package, which keeps it easy to change."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

import grimp
from support import ROOT

import lvtfem
from lvtfem.commands import COMMANDS

SOURCES = sorted((ROOT / "lvtfem").rglob("*.py"))


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions count; those that serve only type annotations do not."""
    graph = grimp.build_graph("lvtfem", exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # CycleError names the circle
    assert len(order) == len(SOURCES)


def test_no_folder_is_crowded():
    folders = Counter(path.parent for path in SOURCES if path.parent.name != "jobs")
    assert {folder: count for folder, count in folders.items() if count > 16} == {}


def test_no_two_public_classes_share_a_name():
    names = Counter(
        node.name
        for path in SOURCES
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_every_command_has_its_job_and_is_known_to_type_checkers():
    declared = (ROOT / "lvtfem/__init__.py").read_text("utf-8")
    for name in COMMANDS:
        assert getattr(lvtfem, name).__module__ == f"lvtfem.jobs.{name}"
        assert f"import {name} as {name}" in declared
