"""Print the installed package's public interface, for ``tests/interface/VERSION.json``.

What is public is defined in CONTRIBUTING.md.
"""

import argparse
import importlib
import inspect
import json
import pkgutil
from collections import ChainMap
from typing import Any

import learnquad
from learnquad import cli
from learnquad.experiment.entry import config_folder
from learnquad.moved import Deprecated


def parameters(function: Any) -> list[str]:
    """Each parameter as ``name``, ``name=default`` or, if it cannot go by position, ``*name``."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        stars = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
        default = parameter.default
        plain = isinstance(default, bool | int | float | str | tuple | None)
        shown = "" if default is parameter.empty else f"={default!r}" if plain else "=..."
        words.append(f"{stars.get(parameter.kind.name, '')}{parameter.name}{shown}")
    return words


def describe(value: Any) -> list[str] | None:
    """The parameters of a function or a class of ours. None for anything else."""
    own = (getattr(value, "__module__", None) or "").startswith("learnquad")
    routine = inspect.isroutine(value) or hasattr(value, "__wrapped__")
    constructed = inspect.isclass(value) and inspect.isfunction(value.__init__)
    return parameters(value) if own and (routine or constructed) else None


def public(value: Any) -> list[str] | None:
    """`describe`, less the private parameters."""
    words = describe(value)
    return words and [word for word in words if not word.lstrip("*").startswith("_")]


def members(kind: type) -> list[str]:
    """With those from our base classes. A deprecated one is pinned by the release that had it."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("learnquad")]
    return [
        name
        for name, member in ChainMap(*map(vars, ours)).items()
        if not name.startswith("_") and not isinstance(member, Deprecated)
    ]


def python_interface() -> dict[str, list[str] | None]:
    """By ``package``, ``package:name`` and ``package:Class.member``."""
    found: dict[str, list[str] | None] = {}
    packages = [info.name for info in pkgutil.iter_modules(learnquad.__path__) if info.ispkg]
    for path in ["learnquad", *(f"learnquad.{name}" for name in packages)]:
        package = importlib.import_module(path)
        for name in vars(package).get("__all__", []):
            value = getattr(package, name)
            found[path], found[f"{path}:{name}"] = None, public(value)
            for member in members(value) if inspect.isclass(value) else []:
                found[f"{path}:{name}.{member}"] = public(getattr(value, member))
    return found


def flags() -> dict[str, str]:
    """The default of each ``command --flag``."""
    found = {}
    for command, module in inspect.getmembers(cli, lambda m: hasattr(m, "add_arguments")):
        module.add_arguments(parser := argparse.ArgumentParser())
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                found[f"{command} {flag}"] = repr(action.default)
    return found


def config_keys() -> list[str]:
    """Each ``group=option``, and the keys that choosing it gives."""
    import hydra
    import pandas as pd
    from omegaconf import OmegaConf

    conf, found = config_folder("conf"), set()
    with hydra.initialize_config_dir(str(conf), version_base="1.3"):
        for file in conf.glob("*/*.yaml"):
            choice = f"{file.parent.name}={file.stem}"
            config: Any = OmegaConf.to_container(hydra.compose("config", [choice]))
            keys = pd.json_normalize(config).columns
            own = [key for key in keys if key.startswith(f"{file.parent.name}.")]
            found |= {choice, *(f"{choice} {key}" for key in own)}
        config = OmegaConf.to_container(hydra.compose("config"))
    found |= {f"{f.parent.name}={f.stem}" for f in config_folder("sweep").glob("*/*.yaml")}
    return sorted(found | set(pd.json_normalize(config).columns))


if __name__ == "__main__":
    sections = {
        "python": python_interface(),
        "flags": flags(),
        "config": dict.fromkeys(config_keys()),
    }
    blocks = [
        f'"{title}": {{\n' + ",\n".join(f" {json.dumps({k: v})[1:-1]}" for k, v in items.items())
        for title, items in sections.items()
    ]
    print("{" + "\n},\n".join(blocks) + "\n}}")
