"""Feed a parser mutated input, under caps on time and memory. Prints the outcomes' counts."""

import logging
import resource
import signal
import sys
import warnings
from pathlib import Path
from traceback import extract_tb

import numpy as np
from layouts import random_layout

import learnquad as lq
from learnquad.simulators import RunError
from learnquad.simulators.command.curve_results import read_table
from learnquad.simulators.command.results import ResultReader

SECONDS, BYTES = 20, 2**31
PIECES = [
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"#",
    b"%",
    b"\0",
    b"\xff",
    b"e999",
    b"-",
    b"=",
    b"[",
    b"{",
    b" ",
    b"\xe2\x88\x92",
    b"\xd9\xa3",
]
OUTPUTS = [
    "lift = {} kN\ndrag: {}\n",
    '{{"lift": {}, "drag": {}}}',
    "step 1\nlift={}, drag={}",
    "[{}, {}]",
]
LOGS = [
    ("t a b c", "{} {} {} {}"),
    ("# t U", "{} ({} {} {})"),
    ('@ xaxis label "t"\n@ s0 legend "a"\n@ s1 legend "b"\n@ s2 legend "c"', "{}\t{}\t{}\t{}"),
    ("t,a,b,c", " 03/04 {:02.0f}:00:00,{},{},{}"),
]


def mutated(content, rng):
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(content) + 1)
        end, piece = start + rng.integers(12), PIECES[rng.integers(len(PIECES))]
        new = [b"", piece, piece * int(rng.integers(3000)), content[start:end] * 50, rng.bytes(2)]
        content = content[:start] + new[rng.integers(5)] + content[end:] * int(rng.random() > 0.1)
    return content


def table(path, rng):
    content, options, expected = random_layout(rng)
    path.write_bytes(content)
    assert lq.read_samples(path, **options).equals(expected)
    path.write_bytes(mutated(content, rng))
    assert np.isfinite(lq.read_samples(path, **options).to_numpy()).all()


def result(path, rng):
    values, style = (rng.normal(size=2) * 10.0 ** rng.integers(-30, 30)).tolist(), rng.integers(4)
    reader = ResultReader(
        ["lift", "drag"] if style == 0 or (style < 3 and rng.random() < 0.5) else ()
    )
    path.write_bytes(content := OUTPUTS[style].format(*values).encode())
    assert reader(path).values == values
    path.write_bytes(mutated(content, rng))
    assert all(isinstance(value, float) for value in reader(path).values)


def curves(path, rng):
    rows = np.c_[np.arange(size := rng.integers(2, 20)), rng.normal(size=(size, 3))].tolist()
    header, row = LOGS[rng.integers(len(LOGS))]
    text = "\n".join(["step 1 of 2", header, *(row.format(*own) for own in rows), "took 3 s"])
    path.write_bytes(content := text.encode())
    assert [*read_table(path, "t", ()).curves.values()][-1].values.tolist() == [r[3] for r in rows]
    path.write_bytes(mutated(content, rng))
    try:
        found = read_table(path, "t", ()).curves.values()
    except ValueError as error:  # That is how this reader refuses, but no other error may pass.
        if not extract_tb(error.__traceback__)[-1].line.startswith("raise"):
            raise
        raise RunError from error
    assert all(len(own.values) == len(own.axis.values) > 1 for own in found)


if __name__ == "__main__":
    logging.disable()
    warnings.simplefilter("error")
    resource.setrlimit(resource.RLIMIT_DATA, (BYTES, BYTES))
    check, counts = {"tables": table, "results": result, "curves": curves}[sys.argv[1]], [0, 0]
    for seed in range(int(sys.argv[2])):
        signal.alarm(SECONDS)
        try:
            check(Path("input"), np.random.default_rng(seed))
            counts[0] += 1
        except (lq.InputError, RunError):
            counts[1] += 1
        except Exception as error:
            error.add_note(f"At the seed {seed}, on {Path('input').absolute()}")
            raise
    print(*counts)
