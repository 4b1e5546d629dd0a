"""Measure our own means on real simulators again, beside the peers' gains that the manual holds."""

import pandas as pd
from cases.answer_tables import GALLERY, gallery_table, reference_tables
from doc_tables import published, renew
from joblib import Parallel, delayed

from accuracy import answer_summaries
from accuracy.answers import OUR_SEEDS, ours
from accuracy.options import trial_options


def peers_gains() -> pd.DataFrame:
    """Each output's best peer, to two digits, as lines of `answer_summaries.by_output`."""
    outputs = published("accuracy.md", "outputs")
    methods = {title: method for method, title in answer_summaries.PEERS.items()}
    cases = outputs[["Set", "Table", "Output"]].set_axis(answer_summaries.CASE, axis=1)
    gains = outputs["Best peer"].str.replace("[,×]", "", regex=True).astype(float)
    return cases.assign(figure="mean", method=outputs["Which peer"].map(methods), gain=gains)


if __name__ == "__main__":
    options = trial_options(__doc__)
    tables = reference_tables() + [gallery_table(name, options.run_dir) for name in GALLERY]
    trials = Parallel(options.jobs)(
        delayed(ours)(options.run_dir, kind, table, seed)
        for kind in ("adaptive", "fixed")
        for seed in range(OUR_SEEDS[kind])
        for table in tables
    )
    measured = answer_summaries.by_output(pd.concat(trials, ignore_index=True), tables)
    peers = peers_gains()
    found = pd.concat([measured, peers[peers.source.isin(measured.source)]], ignore_index=True)
    for source, own in found.groupby("source"):
        gains = answer_summaries.gain_table(own, answer_summaries.OURS)
        renew("accuracy.md", f"gains {source}", gains, keys=1)
    renew("accuracy.md", "outputs", answer_summaries.output_table(found), keys=3)
    renew("accuracy.md", "intervals", answer_summaries.coverage_table(measured), keys=2)
