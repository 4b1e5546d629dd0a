"""The benchmarks and the gallery are too slow to run here, so a rename must not strand them."""

import ast
import pkgutil
from pathlib import Path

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
