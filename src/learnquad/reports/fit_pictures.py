"""A fitted law against its measurements."""

from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from learnquad.laws.fitting.fitted import FittedLaw
from learnquad.reports.answer_pictures import Panel
from learnquad.reports.figures import AS_TYPED, BLUE, MARKS, SKY, legend_below

_TICKS = {"1e-4": 1e-4, "1 %": 0.01, "10 %": 0.1, "50 %": 0.5}
_CAPTION = (
    "The dots are the measurements. The band holds 95 % of the laws that they allow. Beyond the "
    "last dot, only the family speaks."
)


def fit_panel(name: str, fit: FittedLaw) -> Panel:
    """For one input."""
    return Panel(partial(_draw, name=name, fit=fit), f"The fit of {name} to its data", _CAPTION)


def _draw(axes: Axes, name: str, fit: FittedLaw) -> None:
    """On normal probability paper, which gives the tails room."""
    scores, count = np.linspace(-4, 4, 81), len(fit.data)
    low, middle, high = np.quantile(fit.quantiles(scores), [0.025, 0.5, 0.975], axis=0)
    axes.fill_between(scores, low, high, color=SKY, alpha=0.4, linewidth=0)
    axes.plot(scores, middle, color=BLUE, label=fit.family)
    rivals = fit.rival_quantiles(scores).items()
    for (family, values), colour in zip(rivals, cycle(own for own in MARKS if own != BLUE)):
        axes.plot(scores, values, "--", color=colour, linewidth=0.9, label=family)
    axes.scatter(ndtri((np.arange(count) + 1 / 2) / count), fit.data, 10, "black", zorder=3)
    lower = ndtri(list(_TICKS.values()))
    axes.set_xticks([*lower, *-lower[-2::-1]], [*_TICKS, *list(_TICKS)[-2::-1]])
    axes.set(title=f"Fit to {count:,} measurements", xlabel="share below (left), or above (right)")
    axes.set_ylabel(name, **AS_TYPED)
    legend_below(axes)
