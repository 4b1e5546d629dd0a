"""Measure the estimates on real simulators, against peers, for docs/accuracy.md."""

import inspect
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from baselines import adaptive_peer, fixed_peers, peer_trials
from baselines.peer_trials import Lent
from cases.answer_tables import GALLERY, Answers, gallery_table, reference_tables
from doc_tables import publish
from joblib import Parallel, delayed
from trials import answer_trials

from accuracy import answer_summaries
from accuracy.options import trial_options
from learnquad.experiment.cache import Cache, Entry
from learnquad.storage import fingerprint

# Our settings and the peers' were chosen on seeds from 100 on.
OUR_SEEDS = {"fixed": 8, "adaptive": 8, "tails": 8, "stopped": 2}
PEERS_SEEDS = {"fixed": 8, "adaptive": 8, "tails": 8}


def ours(root: Path, kind: str, table: Answers, seed: int) -> pd.DataFrame:
    """One trial, which is kept for as long as our code and the table stay the same."""
    key = [kind, seed, inspect.getsource(answer_trials), _fingerprint(table)]
    trial = getattr(answer_trials, kind)
    header, _ = Cache(root).entry("trial", key, lambda: ({"rows": list(trial(table, seed))}, {}))
    print(kind, table.source, table.name, seed, flush=True)
    return pd.DataFrame(header["rows"]).assign(source=table.source, table=table.name)


def theirs(root: Path, kind: str, table: Answers, seed: int) -> pd.DataFrame:
    """The same for the peers. A change to our code repeats it only if their designs change."""
    lent, trial = _lent(root, table, seed), getattr(peer_trials, kind)
    sources = [inspect.getsource(own) for own in (peer_trials, fixed_peers, adaptive_peer)]
    cache = Cache(root, fingerprint(sources, list(map(version, peer_trials.LIBRARIES))))
    key = [kind, seed, _fingerprint(table), fingerprint(*lent.whole, lent.first_rows)]
    header, _ = cache.entry("peers", key, lambda: ({"rows": list(trial(table, seed, lent))}, {}))
    print("peers:", kind, table.source, table.name, seed, flush=True)
    return pd.DataFrame(header["rows"]).assign(source=table.source, table=table.name)


def _lent(root: Path, table: Answers, seed: int) -> Lent:
    """Kept like our trials, since the peers need it even to look up their results."""

    def made() -> Entry:
        whole, first_rows = Lent.of(table, seed)
        return {}, {"rows": whole.rows, "weights": whole.weights, "first_rows": first_rows}

    key = [seed, inspect.getsource(peer_trials), answer_trials.RUNS, _fingerprint(table)]
    _, arrays = Cache(root).entry("lent", key, made)
    return Lent(fixed_peers.Design(arrays["rows"], arrays["weights"]), arrays["first_rows"])


def _fingerprint(table: Answers) -> str:
    return fingerprint(table.inputs.to_numpy(), table.outputs.to_numpy())


def measure(root: Path, tables: list[Answers], parallel: Parallel) -> pd.DataFrame:
    """Every trial's rows."""
    trials = parallel(
        delayed(side)(root, kind, table, seed)
        for side, seeds in ((ours, OUR_SEEDS), (theirs, PEERS_SEEDS))
        for kind, count in seeds.items()
        for seed in range(count)
        for table in tables
    )
    return pd.concat(trials, ignore_index=True)


def publish_all(results: pd.DataFrame, tables: list[Answers]) -> None:
    """Those of the manual's tables that these answer tables are enough for."""
    found = answer_summaries.by_output(results, tables)
    for source, own in found.groupby("source"):
        publish("accuracy.md", f"gains {source}", answer_summaries.gain_table(own))
    if found.source.nunique() == 1:
        raise SystemExit("The tables that hold both sets were left as they were.")
    publish("accuracy.md", "outputs", answer_summaries.output_table(found))
    publish("accuracy.md", "tail peers", answer_summaries.tail_table(results, tables))
    publish("accuracy.md", "intervals", answer_summaries.coverage_table(found))
    publish("accuracy.md", "stopping", answer_summaries.stopping_table(results))


if __name__ == "__main__":
    options = trial_options(__doc__)
    adaptive_peer.check_against_botorch()
    parallel = Parallel(options.jobs)
    gallery = parallel(delayed(gallery_table)(name, options.run_dir) for name in GALLERY)
    tables = reference_tables() + gallery
    publish_all(measure(options.run_dir, tables, parallel), tables)
