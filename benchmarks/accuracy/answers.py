"""Measure the estimates on real simulators, against peers, for docs/accuracy.md."""

from pathlib import Path

import numpy as np
import pandas as pd
from baselines import adaptive_peer, fixed_peers, peer_trials
from baselines.peer_trials import Lent
from cases.answer_tables import GALLERY, Answers, gallery_table, reference_tables
from doc_tables import publish
from joblib import Parallel, delayed
from keeping.peers import kept_for
from keeping.results import folder_for, kept
from keeping.studies import Studies
from trials import answer_trials

from accuracy import answer_summaries
from accuracy.options import trial_options

# Our settings and the peers' were chosen on seeds from 100 on.
OUR_SEEDS = {"fixed": 8, "adaptive": 8, "tails": 8, "stopped": 2}
PEERS_SEEDS = {"fixed": 8, "adaptive": 8, "tails": 8}


def ours(root: Path, kind: str, table: Answers, seed: int) -> pd.DataFrame:
    """One trial. `learn`'s estimates are kept and asked again, and the fixed rule's rows kept."""
    if kind == "fixed":
        folder = folder_for(root / "trials/fixed", seed, list(table.outputs), *table[2:])
        rows = kept(folder, lambda: list(answer_trials.fixed(table, seed)))
    else:
        rows = list(getattr(answer_trials, kind)(table, seed, Studies(root)))
    print(kind, table.source, table.name, seed, flush=True)
    return pd.DataFrame(rows).assign(source=table.source, table=table.name)


def theirs(root: Path, kind: str, table: Answers, seed: int) -> pd.DataFrame:
    """The same for the peers. A change to our code repeats it only if their designs change."""
    folder, trial = folder_for(root / "trials/lent", seed, table.inputs), getattr(peer_trials, kind)
    whole, first_rows = designs = kept(folder, lambda: Lent.of(table, seed))
    lent = Lent(fixed_peers.Design(*map(np.array, whole)), np.array(first_rows))
    key = [kind, seed, designs, table.inputs.to_numpy(), table.outputs.to_numpy()]
    code = [peer_trials, fixed_peers, adaptive_peer], peer_trials.LIBRARIES
    rows = kept_for(root, *code, key, lambda: list(trial(table, seed, lent)))
    print("peers:", kind, table.source, table.name, seed, flush=True)
    return pd.DataFrame(rows).assign(source=table.source, table=table.name)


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
