"""The figures of one output. Each has a module, with all that is particular to it."""

from importlib import import_module
from pkgutil import iter_modules

for _module in iter_modules(__path__):  # So that each `Topic` is known
    import_module(f"{__name__}.{_module.name}")
