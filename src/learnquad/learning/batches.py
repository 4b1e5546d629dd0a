"""Which points to run next: a compressed rule at first, and then those that the goals need."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pandas as pd

from learnquad.arrays import Floats, Ints, Mask
from learnquad.estimates.aim import Aim
from learnquad.goals.choice import guides_of
from learnquad.goals.goal import Goal, in_turn
from learnquad.goals.needs import Need
from learnquad.learning.far_batches import far_points
from learnquad.learning.repeats import REPEAT_SHARE, repeat_batch
from learnquad.learning.selection import choose_batch, spread_batch
from learnquad.learning.study import START_RUNS, Study
from learnquad.rules.compression.compressed import compressed_nodes


class Batches:
    """Those of one study. Each is noted there as pending."""

    def __init__(self, study: Study, seed: int) -> None:
        self._study, self._inputs, self._seed = study, study.inputs, seed
        self._first_rule = np.empty(0, dtype=np.int64)
        self._none = study.inputs.x[:0]

    def ask(self, count: int, aims: Sequence[Aim] | None, start: int) -> Ints:
        """As `Learner.ask_rows`."""
        study, done = self._study, len(self._study.runs.finished)
        rng = np.random.default_rng([self._seed, done, len(study.runs.pending)])
        if not study.leaves_the_table:
            return self._rows(count, aims, start, rng)
        design = max(start, START_RUNS, 0 if done else count)
        goals = study.goals(aims or self._own_aims) if study.names and done >= design else []
        if not len(far := far_points(study, goals, count, design, self._seed, rng)):
            return self._rows(count, aims, start, rng)
        study.runs.expect(far)
        positions = study.beyond_the_rows(far)
        for goal in goals:
            study.probes.update(positions[goal.are_probes(far)].tolist())
        of_the_bulk = [aim for aim in aims or () if not aim.is_tail]
        if len(far) == count or not of_the_bulk:
            return positions
        return np.concatenate([positions, self._rows(count - len(far), of_the_bulk, 0, rng)])

    @property
    def _own_aims(self) -> list[Aim]:
        return self._study.aims + self._study.joint_aims

    def _rows(
        self, count: int, aims: Sequence[Aim] | None, start: int, rng: np.random.Generator
    ) -> Ints:
        study, inputs = self._study, self._inputs
        is_starting = self._is_starting(start, min(count, study.rows_left))
        goals = [] if is_starting else study.goals(aims or self._own_aims, sketched=True)
        needs = self._needs(goals) if goals else []
        repeats = int(REPEAT_SHARE * count + rng.random()) if study.noisy and needs else 0
        places = self._new_places(goals, needs, min(count - repeats, study.rows_left), rng)
        study.runs.expect(inputs.x[places])
        if study.noisy:
            again = repeat_batch(
                needs, inputs.shares, study.run_counts(inputs), count - len(places)
            )
            study.runs.expect(inputs.x[again])
            places = np.concatenate([places, again])
        return inputs.rows[places]

    def _needs(self, goals: Sequence[Goal]) -> list[Need]:
        points, guides = self._study.planning_points(goals), guides_of(goals)
        if self._study.source is not None:  # A threshold's own draws are no rows.
            guides = [(Aim(aim.output) if aim.is_tail else aim, own) for aim, own in guides]
        return [Need.of(aim, output, points) for aim, output in guides]

    def _is_starting(self, size: int, count: int) -> bool:
        """Whether the next rows come from the first compressed rule, which is made if need be."""
        x, too_few = self._study.runs.table()[0], self._study.has_only_begun
        if not too_few and len(x) >= size:
            return False
        if not len(self._first_rule):
            nodes = max(size or count, START_RUNS)
            rows = compressed_nodes(self._inputs.samples, nodes, self._seed, self._study.relevance)
            self._first_rule = self._inputs.labels[rows]
        in_the_rule = np.isin(self._inputs.find(x), self._first_rule)
        return bool(too_few or in_the_rule.all())

    def _new_places(
        self, goals: Sequence[Goal], needs: Sequence[Need], count: int, rng: np.random.Generator
    ) -> Ints:
        """Rows that have no run yet. With no needs, the first rule's come first."""
        free = self._study.run_counts(self._inputs) == 0
        if needs:
            half = (count + 1) // 2
            places = self._free_among(self._beside_failures(needs), free)[:half]
            free[places] = False
            groups = [goal.urgent(half, rng, self._study.may_stop) for goal in goals]
            urgent = in_turn([*chain(*groups)], self._none)
            unseen = [self._study.unvisited, urgent[: half - len(places)]]
            last = self._free_among(unseen, free)[: count - len(places)]
            needed = self._most_needed(needs, np.concatenate([places, last]), count, rng)
            places = np.concatenate([places, needed, last])
        else:
            places = self._first_rule[free[self._first_rule]][:count]
        if lacking := count - len(places):
            free[places] = False
            spread = spread_batch(self._inputs, self._study.prior, free, lacking, rng)
            places = np.concatenate([places, spread])
        return places

    def _free_among(self, points: Sequence[Floats], free: Mask) -> Ints:
        places = pd.unique(self._inputs.find(np.vstack([self._none, *points])))
        return places[(places >= 0) & free[places]]

    def _beside_failures(self, needs: Sequence[Need]) -> list[Floats]:
        """Points that would tell a stray failure from a failing region."""
        return [own.untried for need in needs if (own := need.surrogate.failures)]

    def _most_needed(
        self, needs: Sequence[Need], taken: Ints, count: int, rng: np.random.Generator
    ) -> Ints:
        """Enough to fill a batch of which some rows are taken."""
        points, taken_points = needs[0].outcomes.points, self._inputs.x[taken]
        free, places = self._study.run_counts(points) == 0, points.find(taken_points)
        free[places[places >= 0]] = False
        pending = np.vstack([self._study.runs.points_of(self._study.runs.pending), taken_points])
        chosen = choose_batch(needs, free, pending, count - len(taken), rng)
        return self._inputs.find(points.x[chosen])
