"""From samples to a trained transport."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from pytorch_lightning import Callback

from learnquad.approximation.geometry import Importance, column_importance
from learnquad.errors import InputError, listing, require_integer
from learnquad.own_code import source_digest
from learnquad.samples.table import SampleData, as_samples
from learnquad.storage import PathLike, archive_version, fingerprint
from learnquad.transport.devices import device_type
from learnquad.transport.engine import Engine
from learnquad.transport.flow import Flow
from learnquad.transport.models import (
    MODELS,
    build_flow,
    effective_options,
    flow_class,
    isolated_torch,
    model_name,
    takes_importance,
)
from learnquad.transport.ranking import Ranking
from learnquad.transport.schedule import Schedule
from learnquad.transport.training import EpochRecord, train
from learnquad.transport.transport import Transport

_MIN_ROWS = 10
# A checkpoint resumes under the defaults of the release that wrote it.
_VERSION_1_DEFAULTS: dict[str, dict[str, Any]] = {
    "acf": {"kernel": "joint"},
    "cfm": {"weight_decay": 0.01},
}


def fit(
    samples: SampleData,
    model: str | type[Flow] = "acf",
    seed: int = 0,
    *,
    importance: Importance | None = None,
    drop_missing: bool = False,
    population: bool = False,
    checkpoint: PathLike | None = None,
    on_epoch: Callable[[EpochRecord], None] | None = None,
    progress: bool = True,
    accelerator: str = "auto",
    threads: int = 1,
    trainer: Mapping[str, Any] | None = None,
    optimizer: Callable[..., Any] | None = None,
    scheduler: Callable[..., Any] | None = None,
    callbacks: Sequence[Callback] = (),
    **options: Any,
) -> Transport:
    """Learn the map from N(0, I) to the law of the samples.

    Constant columns, and columns that are linear combinations of others, are reproduced exactly and
    take no dimension of the grid.

    Args:
        samples: (rows, columns) array or DataFrame.
        model: ``affine`` (the Gaussian fit), ``acf``, ``cfm``, ``otcfm``, or a subclass of `Flow`.
        seed: The same seed and threads give the same map.
        importance: How much one standard deviation of each column matters, as in `compress`, or
            ``"std"`` for the columns' own scales. The flow then makes the important columns depend
            on few Gaussian coordinates, which gives a far better untuned rule. By default, and
            with ``"equal"``, the columns count alike.
        drop_missing: Drop the rows with NaN instead of refusing them.
        population: The table is the whole population, so its rules have no sampling error.
        checkpoint: A file to write after each epoch, and to resume from if it exists.
        on_epoch: Called with each epoch's losses, learning rate and norm of the gradient.
        progress: Whether to show a bar on a terminal.
        accelerator: ``cpu``, ``gpu``, ``cuda`` or ``mps``; ``auto`` takes a GPU if there is one.
            The result maps its points there too.
        threads: torch's CPU threads, likewise. The default networks gain little from more.
        trainer: Arguments of Lightning's ``Trainer``, such as `precision`, `devices` and `logger`.
        optimizer: In place of AdamW, a class of torch's or a ``partial`` of one. It gets the
            schedule's learning rate and weight decay, unless it has its own.
        scheduler: Likewise, in place of the schedule's `decay`. It steps once an epoch.
        callbacks: Lightning's. They can watch ``val_loss`` and ``train_loss``.
        **options: Fields of `Schedule`, such as `epochs`, and the model's own, such as `width`.

    Returns:
        The map, whose `rule` method gives Smolyak rules.

    Raises:
        InputError: If the samples are unusable, an option is unknown, or the checkpoint belongs to
            other samples or settings.

    Examples:
        >>> import numpy as np
        >>> x = np.random.default_rng(0).normal(3.0, 2.0, size=(1000, 2))
        >>> fit(x, model="affine").rule(level=2, tune=False)
        Rule(5 nodes, 2 inputs, affine, Smolyak level 2)
    """
    kind, device = flow_class(model), device_type(accelerator)
    name = model_name(kind)
    engine = Engine(trainer or {}, optimizer, scheduler, callbacks)
    engine.refuse_clashes(options)
    seed, threads = require_integer("seed", seed, minimum=0), require_integer("threads", threads)
    # As plain numbers, which a stored file can hold
    options = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items()}
    if checkpoint is not None and archive_version(checkpoint) == 1:
        options = _VERSION_1_DEFAULTS.get(name, {}) | options
    schedule = {
        field.name: options.pop(field.name) for field in fields(Schedule) if field.name in options
    }
    plan = replace(kind.default_training, **schedule)
    table = as_samples(samples, drop_missing=drop_missing, population=population)
    rank = table.whitening.rank
    if table.inputs.levels or table.carried:
        raise InputError(
            f"A flow makes new points, which have no "
            f"{listing([*table.inputs.levels, *table.carried])}. Use compress, or leave the text "
            f"columns out."
        )
    if len(table) < _MIN_ROWS or len(table) <= len(table.names):
        raise InputError(
            f"{len(table)} rows are too few for a flow in the columns {listing(table.names)}: it "
            f"needs at least {_MIN_ROWS}, and more rows than columns. Use compress."
        )
    if rank == 0:
        raise InputError(f"Every column is constant ({listing(table.names)}). Use compress.")

    ranking = None
    if importance is not None and not (isinstance(importance, str) and importance == "equal"):
        ranking = Ranking.of(table, column_importance(table, importance))
        if takes_importance(kind):
            options["importance"] = ranking.scales.tolist()

    with isolated_torch(seed, threads):
        flow = build_flow(kind, rank, options)
        settings = effective_options(flow)
        if settings.get("kernel") == "joint":  # Version 1 had no other, and did not name it.
            del settings["kernel"]
        source = [] if name in MODELS else [source_digest(kind)]
        identity = [table.values, name, settings, asdict(plan), seed, *source, *engine.identity]
        history, kept_epoch = train(
            flow,
            table.whitened if ranking is None else table.whitened @ ranking.rotation,
            plan,
            seed,
            checkpoint=None if checkpoint is None else Path(checkpoint),
            identity=fingerprint(*identity),
            on_epoch=on_epoch,
            progress=progress,
            accelerator=device,
            engine=engine,
        )
    transport = Transport(name, flow, table, history, kept_epoch, None, ranking, device, threads)
    return transport.calibrated(seed) if plan.calibrate and kept_epoch else transport
