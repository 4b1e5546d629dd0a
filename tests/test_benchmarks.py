"""The benchmarks and the gallery are too slow to run here, so a rename must not strand them."""

import ast
import pkgutil
from pathlib import Path

import doc_tables
import pandas as pd
from speed import stages

ROOT = Path(__file__).parents[1]


def test_all_that_they_import_from_learnquad_is_there():
    scripts = [*ROOT.glob("benchmarks/**/*.py"), *ROOT.glob("examples/gallery/*.py")]
    wanted = {
        (script.name, node.module, alias.name)
        for script in scripts
        for node in ast.walk(ast.parse(script.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("learnquad")
        for alias in node.names
    }
    missing = [
        (script, name)
        for script, module, name in wanted
        if not hasattr(__import__(module, fromlist=[name]), name)
    ]
    assert wanted and not missing


def test_each_stage_that_is_timed_by_its_name_is_there():
    assert all(callable(pkgutil.resolve_name(name)) for name in stages.TRAIN | stages.EVALUATE)


def test_renewing_some_rows_of_a_table_leaves_the_others_and_the_text(tmp_path, monkeypatch):
    monkeypatch.setattr(doc_tables, "DOCS", tmp_path)
    text = "A\n<!-- t -->\n| Who | By |\n| --- | --- |\n| we | {} |\n| peer | 2× |\n<!-- /t -->\nB"
    (page := tmp_path / "page.md").write_text(text.format("1×"), "utf-8")
    doc_tables.renew("page.md", "t", pd.DataFrame({"Who": ["we"], "By": ["3×"]}), keys=1)
    assert page.read_text("utf-8") == text.format("3×")
