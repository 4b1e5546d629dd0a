"""A training's rows in batches. Slices of a tensor cost a fiftieth of a DataLoader's."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from learnquad.errors import InputError
from learnquad.transport.schedule import Schedule


class Batches:
    """Every row, in order."""

    def __init__(self, rows: Tensor, size: int) -> None:
        self._batches = rows.tensor_split(math.ceil(len(rows) / size))

    def __len__(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Iterator[Tensor]:
        return iter(self._batches)


class RandomBatches:
    """One process's share of each batch. They are shuffled lazily, after `start_epoch`."""

    def __init__(self, rows: Tensor, plan: Schedule, seed: int, rank: int, processes: int) -> None:
        self._rows, self._size = rows, min(plan.batch_size, len(rows))
        self._steps = plan.epoch_steps or len(rows) // self._size
        self._seed, self._rank, self._processes = seed, rank, processes
        # Several processes must agree on the order, and differ in their noise.
        self._shuffler = torch.default_generator if processes == 1 else torch.Generator()
        if self._size < 2 * processes:
            raise InputError(
                f"Batches of {self._size} rows are too small to share among {processes} devices. "
                "Raise batch_size, or use fewer devices."
            )

    def start_epoch(self, epoch: int) -> None:
        """With a seed per epoch, a resumed training needs no stored generator to match exactly."""
        seeds = np.random.SeedSequence([self._seed, epoch]).generate_state(1 + self._processes)
        torch.manual_seed(int(seeds[0 if self._processes == 1 else 1 + self._rank]))
        self._shuffler.manual_seed(int(seeds[0]))

    def __len__(self) -> int:
        return self._steps

    def __iter__(self) -> Iterator[Tensor]:
        per_pass = len(self._rows) // self._size
        for step in range(self._steps):
            if step % per_pass == 0:
                order = torch.randperm(len(self._rows), generator=self._shuffler)
                batches = order[: per_pass * self._size].view(per_pass, -1)
            yield self._rows[batches[step % per_pass, self._rank :: self._processes]]
