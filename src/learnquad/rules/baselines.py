"""Points of equal weight: the baselines that a rule has to beat."""

import numpy as np
from scipy.special import stdtrit

from learnquad.arrays import Floats
from learnquad.rules.rule import NullRules, Rule
from learnquad.samples.table import Samples


def equal_weight_rule(nodes: Floats, samples: Samples, method: str) -> Rule:
    """A rule with Monte Carlo's error estimates, from the spread of up to 64 batch means."""
    weights, batches = np.full(len(nodes), 1 / len(nodes)), min(len(nodes), 64)
    accuracy = NullRules()
    if batches > 1:
        # Shuffled, since a Sobol sequence's consecutive batches agree better than random ones.
        labels = np.random.default_rng(0).permutation(len(nodes)) % batches
        members = labels == np.arange(batches)[:, None]
        deviations = members / members.sum(axis=1, keepdims=True) - weights
        rows = stdtrit(batches - 1, 0.975) * deviations / np.sqrt(batches * (batches - 1))
        accuracy = NullRules(rows, rows * np.sqrt(len(nodes) / len(samples)))
    return Rule(nodes, weights, samples.names, method=method, accuracy=accuracy)
