"""The small distribution, in an environment of its own, so that a stray import fails here."""

import json
import shutil
import sys
import sysconfig
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from commands import CHECKOUT, fail, succeed
from packaging.requirements import Requirement

pytestmark = pytest.mark.slow

HEAVY = ["torch", "pytorch_lightning", "hydra", "wandb", "numba", "meshio"]
CACHES = (".pyc", ".nbi", ".nbc")
FULL_ONLY = ("darcy", "experiment", "transport")


@pytest.fixture
def clone(tmp_path):
    copy = tmp_path / "clone"
    for name in ("src", "lite", "examples"):
        shutil.copytree(CHECKOUT / name, copy / name)
    for name in ("LICENSE", ".gitignore", "train.py"):
        shutil.copy(CHECKOUT / name, copy)
    return copy


def needed_for(requirements):
    """The installed distributions that meet these, with all that they require in turn."""
    found = {}
    for own in map(Requirement, requirements):
        if own.marker is None or own.marker.evaluate({"extra": ""}):
            distribution = metadata.distribution(own.name)
            found |= {distribution.name: distribution} | needed_for(distribution.requires or ())
    return found


def link_into(site, distributions):
    """As pip would install them there, but at once. Returns their bytes."""
    files = [file for own in distributions for file in own.files if file.parts[0] != ".."]
    for top in {file.parts[0] for file in files} - {"__pycache__"}:
        (site / top).symlink_to(Path(sysconfig.get_path("purelib"), top))
    return sum(own.stat().st_size for own in site.glob("*/**/*"))


def test_in_a_new_environment(clone, tmp_path):
    venv, pip = tmp_path / "venv", [sys.executable, "-m", "pip"]
    succeed("-m", "venv", "--without-pip", venv, program=[sys.executable])
    project = tomllib.loads((clone / "lite/pyproject.toml").read_text())["project"]
    (site,) = venv.glob("lib/*/site-packages")
    assert 100e6 < link_into(site, needed_for(project["dependencies"]).values()) < 550e6
    succeed("-m", "build", "--no-isolation", "--wheel", "lite", program=[sys.executable], cwd=clone)
    # With no index, it succeeds only if those distributions are all that the wheel requires.
    wheel = next(clone.glob("lite/dist/*.whl"))
    succeed(
        "--python", venv / "bin/python", "install", "--no-index", "--compile", wheel, program=pip
    )
    python = {"program": [venv / "bin/python"], "cwd": clone}
    command = {"program": [venv / "bin/learnquad"], "cwd": clone}

    script = f"""
import importlib, importlib.util, pkgutil, learnquad
from learnquad import *
assert not any(map(importlib.util.find_spec, {HEAVY}))
for module in pkgutil.walk_packages(learnquad.__path__, "learnquad."):
    if module.name.split(".")[1] not in {FULL_ONLY}:
        importlib.import_module(module.name)
try:
    learnquad.fit
except ValueError as error:
    print(error)
"""
    assert "pip install ." in succeed("-c", script, **python).stdout

    succeed("rule", "examples/site.csv", "--nodes", 20, "--plot", "p.png", "-o", "r.csv", **command)
    succeed("run", "r.csv", "--command", "echo {wave}", "-o", "v.csv", **command)
    succeed("run", "r.csv", "--function", "numpy:sqrt", "-o", "w.csv", **command)
    figures = json.loads(succeed("integrate", "r.csv", "v.csv", "--json", **command).stdout)
    assert figures["y"]["runs"] == 20

    learn = ["learn", "examples/site.csv", "--function", "examples/mooring.py:simulate"]
    assert "drift" in succeed(*learn, "--runs", 20, "-o", "study", **command).stdout
    assert (clone / "study/report.html").stat().st_size > 50_000

    laws = ["learn", "examples/gallery/bracket.toml", "--command", "echo {pull}", "--above", 8000]
    assert "reliability index" in succeed(*laws, "-o", "rare", **command).stdout

    for line, fix in [
        ("train", "pip install ."),
        ("evaluate", "pip install ."),
        ("sweep study=flows", "pip install ."),
        ("report runs", "pip install ."),
        ("rule examples/site.csv --method acf -o f.csv", "pip install ."),
        ("run r.csv --function numpy:sin --dask tcp://127.0.0.1:1 -o d.csv", "'./lite[dask]'"),
    ]:
        said = fail(*line.split(), **command)
        assert said.count("Error") == 1 and fix in said
    assert "pip install ." in fail("train.py", **python)


def test_builds_as_a_wheel_from_its_source_archive(clone):
    succeed("-m", "build", "--no-isolation", "lite", program=[sys.executable], cwd=clone)
    with zipfile.ZipFile(next(clone.glob("lite/dist/learnquad_lite-*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if name.startswith("learnquad/")}
    source = [f for f in (clone / "src").rglob("*") if f.is_file() and f.suffix not in CACHES]
    assert packed == {f.relative_to(clone / "src").as_posix() for f in source} | {
        "learnquad/LICENSE"
    }


def test_installs_from_a_git_address(clone, tmp_path):
    for line in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit -m test"):
        succeed(*line.split(), program=["git"], cwd=clone)
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    address = f"git+{clone.as_uri()}#subdirectory=lite"
    succeed("-m", "pip", "install", *flags, address, program=[sys.executable])
    assert (tmp_path / "site/learnquad/cli/rule.py").exists()
    assert (tmp_path / "site/bin/learnquad").exists()


def test_its_requirements_are_among_the_full_ones():
    full, lite = (
        tomllib.loads((CHECKOUT / folder / "pyproject.toml").read_text())["project"]
        for folder in (".", "lite")
    )
    assert set(lite["dependencies"]) < set(full["dependencies"])
    assert lite["optional-dependencies"].items() <= full["optional-dependencies"].items()
