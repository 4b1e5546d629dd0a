"""Dates and times of day as the axis of a curve."""

import re
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from learnquad.arrays import Floats

_CLOCK = re.compile(r"\d+:\d\d(?::\d\d(?:\.\d+)?)?")
_DATE = re.compile(r"\d+[-/.](?:\d+|[^\W\d]{3})(?:[-/.]\d+)?\.?")
_NO_YEAR = re.compile(r"^(\d\d?([-/.])\d\d?)\.?(?= |$)")
_SHORT_YEAR = r"^(\d\d?[/.]\d\d?[/.])(\d\d)\b"
_END_OF_DAY = r" 24:00(?=(?::00)?$)"
_HOUR = pd.Timedelta(hours=1)


def are_date_and_clock(cell: str, next_cell: str) -> bool:
    """Whether two neighbouring cells make one moment."""
    return bool(_DATE.fullmatch(cell) and _CLOCK.fullmatch(next_cell))


def in_hours(cells: Sequence[str]) -> tuple[Floats, str] | None:
    """Since the first one's year began, and how they were read. None if they are no dates.

    >>> in_hours(["12/31 24:00:00", "01/01 01:30:00"])[0].tolist()
    [8760.0, 8761.5]
    """
    texts = pd.Series([" ".join(cell.split()) for cell in cells], dtype=object)
    if all(map(_CLOCK.fullmatch, texts)):
        parts = [[*map(float, text.split(":")), 0][:3] for text in texts]
        hours = np.array(parts) @ [1, 1 / 60, 1 / 3600]
        midnights = np.cumsum(np.diff(hours, prepend=hours[0]) < -12) * (hours.max() <= 24)
        return hours + 24 * midnights, "as hours:minutes"
    if not (readings := dict(_readings(texts))):
        return None
    # Where the day and the month may be either way round, the steps are more likely days.
    form = min(
        readings, key=lambda own: ((np.diff(readings[own]) < 0).sum(), np.ptp(readings[own]))
    )
    return readings[form], f"as {form}, in hours since the first year began"


def _readings(texts: "pd.Series[str]") -> Iterator[tuple[str, Floats]]:
    is_late = texts.str.contains(_END_OF_DAY).to_numpy()
    texts = texts.str.replace(_END_OF_DAY, " 00:00", regex=True)
    texts = texts.str.replace(_SHORT_YEAR, r"\g<1>20\2", regex=True)
    if lacks_year := bool(_NO_YEAR.match(texts[0])):
        is_leap = texts.str.match(r"0?2\D29|29\D0?2\b").any()
        texts = texts.str.replace(_NO_YEAR, rf"\1\g<2>{2000 if is_leap else 2001}", regex=True)
    for form in _forms(texts[0]):
        moments = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        if moments.isna().any():
            continue
        start = pd.Timestamp(moments[0].year, 1, 1, tz="UTC")
        hours = ((moments - start) / _HOUR).to_numpy(float) + 24 * is_late
        if lacks_year:
            new_years = np.cumsum(moments.dt.month.diff().to_numpy() == -11)
            hours += new_years * 24 * (365 + start.is_leap_year)
        order = "month before day" if form.find("%m") < form.find("%d") else "day before month"
        yield order if "%m" in form else "plain dates", hours


def _forms(text: str) -> list[str]:
    if re.match(r"\d{4}\D", text):
        return ["ISO8601"]
    if text.endswith((" AM", " PM")):  # pandas guesses these for some hours only.
        clock = "%I:%M:%S" if text.count(":") == 2 else "%I:%M"
        return [f"{form} {clock} %p" for form in _forms(text.partition(" ")[0])]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # That only one order fits
        forms = [guess_datetime_format(text, dayfirst=is_first) for is_first in (False, True)]
    return [form for form in forms if form and "%d" in form]
