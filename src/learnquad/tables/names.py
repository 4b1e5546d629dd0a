"""Columns' names, by which users may call them with or without their units."""

import re


def without_unit(name: str) -> str:
    """A column's name less its unit in brackets, by which users may also call it."""
    return re.sub(r"\s*[\[(][^\[(]*[\])]$", "", name)
