"""A table's text arrives as it is, or is refused before any run. It is never run."""

import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from learnquad.errors import InputError
from learnquad.simulators import Command, RunError

PYTHON = shlex.quote(sys.executable)
SHELLS = [name for name in ("sh", "bash", "dash", "zsh", "ksh") if shutil.which(name)]
PIECES = [*"'\"`$\\;&|#(){}[]<>*?~! \t\n-=é", "a", "touch RAN", "$(touch RAN)", "`touch RAN`"]
ATTACKS = [
    "north; touch RAN",
    "'; touch RAN; '",
    '"; touch RAN; "',
    "$(touch RAN)",
    "a[$(touch RAN)]",
    "a touch RAN",
    "x\ntouch RAN\n",
    "'); open('RAN', 'w'); ('",
    "'); file.create('RAN'); ('",
    '"); system("touch RAN"); ("',
    "@{[`touch RAN`]}",
    "-esystem('touch RAN')",
]
# Each leaves the quotes as they were, but holds one that a count would take for open.
OPENINGS = [
    "",
    "set -e  # don't go on",
    '# a 6" pipe',
    "n=$(echo 1) # it's one",
    ": \\'",
    "cat > /dev/null <<E\nit's\nE",
    'case a in a) : "\'" ;; esac',
    ': "${#HOME}" \'"\' `echo "a"`',
    'eval "$(echo true)"',
]
USES = [
    "printf %s {site} > got",
    'printf %s "{site}" > got',
    "printf %s '{site}' > got",
    "printf %s ''{site}\"\" | cat > got",
    "if true; then printf %s {site}; fi > got  # for {site}",
    'printf %s "$(printf %s. {site})" | head -c -1 > got',
    "[ {site} = '{site}' ] && printf %s {site} > got",
]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def outcome(command, label, trust=False, **templates):
    """What the run wrote to `got`, or None if it was refused."""
    for name, text in templates.items():
        Path(name.replace("_", ".")).write_text(text)
    files = [name.replace("_", ".") for name in templates]
    simulator = Command(command, ["site"], files, trust_text=trust)
    try:
        simulator.check([(0, [label])])
    except InputError:
        return None
    shutil.rmtree(folder := Path("node").absolute(), ignore_errors=True)
    with pytest.raises(RunError):  # None prints a result.
        simulator(0, [label], folder, 60)
    assert not list(Path().rglob("RAN")), (command, templates, label)
    return (folder / "got").read_bytes().decode() if (folder / "got").exists() else ""


@pytest.mark.parametrize("shell", SHELLS)
def test_generated_trusted_labels_in_generated_scripts(shell):
    rng, arrived = np.random.default_rng(SHELLS.index(shell)), 0
    for _ in range(80):
        label = "".join(rng.choice(PIECES, rng.integers(6)))
        script = "\n".join([*rng.choice(OPENINGS, 2), rng.choice(USES), ""])
        options = rng.choice(["-c", "-ce", "-ec", "-c -e", "-e -c --", "-o nounset -c", None, ""])
        if options:
            got = outcome(f"env {shell} {options} {shlex.quote(script)}", label, trust=True)
        else:
            got = outcome(f"{shell} job", label, trust=True, job=script)
        assert got in (label, None), script
        arrived += got == label
    assert arrived > 70


@pytest.mark.parametrize(
    ("command", "templates"),
    [
        ("sh -c 'eval echo {site}'", {}),
        ("sh -c 'x={site}; eval echo $x'", {}),
        ("sh -c 'x={site}; $x'", {}),
        ("sh -c 'f() { sh -c \"echo $1\"; }; f {site}'", {}),
        ("sh -c 'sh -c \"x={site}\"'", {}),
        ("sh -c 'echo echo {site} | sh'", {}),
        ("sh -c 'echo echo {site} > job; sh job'", {}),
        ("sh -c 'sh <<E\necho {site}\nE'", {}),
        ("sh -c 'trap \"echo {site}\" EXIT'", {}),
        ("sh -c '{site}'", {}),
        ("bash -c 'x={site}; : $((x))'", {}),
        ("bash -c '[[ {site} -eq 1 ]]'", {}),
        ("bash -c 'echo >& {site}'", {}),
        ("bash -c 'sh <<< \"echo {site}\"'", {}),
        ("sh -c 's=sh; $s -c \"echo {site}\"'", {}),
        ("flock . -c 'echo {site}'", {}),
        ("""awk 'BEGIN { print("{site}") }'""", {}),
        ("""perl -e 'print("{site}")'""", {}),
        ("perl -le 'print @ARGV' {site}", {}),
        (f'''{PYTHON} -W ignore -Ic "print('{{site}}')"''', {}),
        (f'''{PYTHON} "-cprint('{{site}}')"''', {}),
        (f"{PYTHON} model", {"model": "print('{site}')"}),
        (f"{PYTHON} -u model.in", {"model_in": "print('{site}')"}),
        (f"sh -c '{PYTHON} < deck'", {"deck": "print('{site}')"}),
        ("sh run.sh", {"run_sh": f"""{PYTHON} -c "print('{{site}}')" """}),
        ("sh run.sh", {"run_sh": ". ./settings", "settings": "x={site}"}),
        ("./run", {"run": '#!/usr/bin/env perl\nprint("{site}")'}),
        ("""Rscript -e 1 -e "print('{site}')" """, {}),
        ("Rscript model", {"model": "print('{site}')"}),
    ],
)
def test_text_is_not_run_where_it_would_become_source(command, templates):
    if command.startswith("Rscript") and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    for label in ATTACKS:
        outcome(command, label, trust=True, **templates)
    assert outcome(command, "north-2", **templates) is not None


WRITE = "import sys; open('got', 'w').write"


@pytest.mark.parametrize(
    ("command", "templates"),
    [
        (f'{PYTHON} -c "{WRITE}(sys.argv[2])" --site {{site}}', {}),
        (f"{PYTHON} model.py -c {{site}}", {"model_py": f"{WRITE}(sys.argv[2])"}),
        ("""sh -c 'printf %s "$1" > got' sh {site}""", {}),
        ("""sh -c 'x={site}; p=printf; $p %s "$x" > got'""", {}),
        ("cp deck.inp got", {"deck_inp": "{site}"}),
    ],
)
def test_an_argument_or_a_deck_takes_any_trusted_text(command, templates):
    label = 'it\'s "north"; $(touch RAN)'
    assert outcome(command, label, trust=True, **templates) == label
    is_argument = command.endswith(" {site}")
    assert outcome(command, label, **templates) == (label if is_argument else None)


@pytest.mark.parametrize(
    "label",
    [
        *("O'Brien", "R&D", "sand & gravel", '6" pipe', "clay (soft)", "St John's Wood", ">60"),
        *("<5 mm", "$100", "#3", "[0, 5)", "north wall", "C:\\data", "5' 11\"", "20 °C", "=a"),
    ],
)
def test_ordinary_labels_need_no_trust(label):
    assert outcome("cp deck got", label, deck="name={site}") == f"name={label}"
    assert outcome("sh -c 'x={site}; printf %s \"$x\" > got'", label) == label
    Path("run.sh").write_text('. ./settings; printf %s "$NAME" > got')
    assert outcome("sh run.sh", label, settings="NAME={site}") == label


@pytest.mark.parametrize("line", ["eval cp deck got", "cp deck got; false && sbatch job deck"])
def test_a_deck_that_the_users_script_only_names_stays_a_deck(line):
    Path("run.sh").write_text(line)
    assert outcome("sh run.sh", "O'Brien", deck="{site}") == "O'Brien"


def test_no_text_is_run_however_a_script_passes_it_on():
    """Each script is one that no reading of it could follow."""
    Path("run.sh").write_text('cp deck copy; e=eval; $e "$(cat copy)" >got')
    pieces = [*PIECES, "&", "' ", '" ', "RAN", "touch RAN", "t\\ouch RAN", "/bin/tou?h RAN", "A=1 "]
    rng, passed = np.random.default_rng(0), 0
    for label in [*ATTACKS, *("x" + "".join(rng.choice(pieces, 3)) for _ in range(400))]:
        deck = rng.choice(["echo {site}", "echo '{site}'", 'A="{site}"', "A='{site}' B='{site}'"])
        passed += outcome("bash run.sh", label, deck=deck) is not None
    assert passed > 80


@pytest.mark.parametrize(
    "script",
    [
        "echo 9 {x}>got",
        "echo 9 {x:d}>>got",
        "echo 9 {x}</dev/null >got",
        ": `echo 9 {x}>got`",
        'sh -c "echo 9 {x}>got"',
        'echo "9 {x}>" | tr -d ">" >got',
    ],
)
def test_a_whole_number_before_a_redirection_is_kept(script):
    simulator = Command(shlex.join(["sh", "-c", f"{script}; cat got"]), ["x"])
    assert simulator(0, [1.0], folder := Path("node").absolute(), None).values == [9, 1]
    assert (folder / "got").read_text() == "9 1\n"


def test_words_with_spaces_may_stand_in_a_programs_string():
    assert outcome(f"{PYTHON} m.py", "Port Said", m_py=f"{WRITE}('{{site}}')") == "Port Said"
    assert outcome("perl m.pl", "system touch,RAN", m_pl="$x = {site};") is None


def test_a_label_starts_no_new_line_in_a_deck():
    assert outcome("cp deck got", "a\n.control\nshell touch RAN", deck="* {site}") is None


def test_a_label_cannot_name_a_result_outside_its_folder():
    with pytest.raises(InputError, match="inside the node's folder"):
        Command("true", ["site"], result="{site}").check([(0, ["../../table.csv"])])


def test_a_script_that_the_shell_runs_is_found_and_a_missing_file_is_named():
    Path("post.py").write_text("print(open('scale.txt').read())")
    Path("scale.txt").write_text("4")
    command = f"sh -c '{PYTHON} post.py'"
    with pytest.raises(RunError, match=r"add --copy scale\.txt"):
        Command(command, ["x"])(0, [1.0], Path("a").absolute(), None)
    simulator = Command(command, ["x"], copies=["scale.txt"])
    assert simulator(0, [1.0], Path("b").absolute(), None).values == [4]
