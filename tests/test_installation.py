"""The package as a user gets it, away from the checkout."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from commands import CHECKOUT, PYTHON, as_typed, succeed

pytestmark = pytest.mark.slow

JOB = [
    "model=affine",
    "train_size=n100",
    "mesh=coarse",
    "levels=[2]",
    "rules=[mapped]",
    "logger=none",
    "reference.max_solves=3000",
    "solver.backend=scipy",
]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (CHECKOUT / page).read_text(), re.DOTALL)


def installed(package, site):
    """The package's files with their bytes, and its command."""
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target", site]
    succeed("install", *flags, package, program=[sys.executable, "-m", "pip"])
    files = [site / "bin/learnquad", *filter(Path.is_file, (site / "learnquad").rglob("*"))]
    return {file.relative_to(site): file.read_bytes() for file in files}


def test_train_and_evaluate_when_installed_from_a_wheel_or_from_git(tmp_path):
    copy, site = tmp_path / "source", tmp_path / "site"
    copy.mkdir()
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(CHECKOUT / name, copy)
    for name in ("src", "conf", "sweep"):
        shutil.copytree(CHECKOUT / name, copy / name)
    for line in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit -m test"):
        succeed(*line.split(), program=["git"], cwd=copy)
    succeed("--no-isolation", program=[sys.executable, "-m", "build"], cwd=copy)
    from_git = installed(f"git+{copy.as_uri()}", tmp_path / "from git")
    assert installed(next(copy.glob("dist/*.whl")), site) == from_git
    shutil.rmtree(copy)

    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = (
        "from learnquad.experiment.entry import config_folder as f; print(f('conf'), f('sweep'))"
    )
    assert succeed("-c", where, program=[sys.executable], **options).stdout.count(str(site)) == 2
    for command in ("train", "evaluate"):
        succeed(command, *JOB, program=[site / "bin/learnquad"], **options)
    assert len(list(tmp_path.glob("runs/*/*/errors.csv"))) == 1
    assert len(list(site.rglob("*.jinja"))) == 4


def test_requirements_defer_to_pyproject():
    lines = (CHECKOUT / "requirements.txt").read_text().splitlines()
    assert [line for line in lines if not line.startswith("#")] == ["-e ."]


def test_the_readmes_commands_print_what_the_manual_shows(tmp_path):
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")

    def run(page, starts):
        lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
        return [as_typed(line, cwd=tmp_path) for line in lines if line.startswith(starts)]

    first, *_, printed = run("README.md", "learnquad ")
    assert first.splitlines()[0] == blocks("README.md", "text")[0].splitlines()[0]
    shown = blocks("docs/your-data.md", "text")[0]
    assert shown.splitlines()[0] in printed
    means = [float(re.search(r"mean +([\d.]+)", text)[1]) for text in (shown, printed)]
    assert means[0] == pytest.approx(means[1], abs=0.05)

    # Another machine may need another batch, and its last digits may differ.
    answers = re.sub(r"\d+", "0", "".join(run("docs/questions.md", ("learnquad ", "python "))))
    assert all(re.sub(r"\d+", "0", own) in answers for own in blocks("docs/questions.md", "text"))
    (script,) = blocks("docs/questions.md", "python")
    assert "share of sea" in succeed("-c", script, program=[PYTHON], cwd=tmp_path).stdout


def test_links_in_the_docs_lead_somewhere():
    for page in [CHECKOUT / "README.md", *CHECKOUT.glob("docs/**/*.md")]:
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
