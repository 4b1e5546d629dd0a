"""Take the package's source from the clone above, or from the source archive being built."""

import re
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface


def project(root: str) -> Path:
    """The folder with ``src`` and the licence in it."""
    return Path(root) if Path(root, "src").is_dir() else Path(root).parent


class Version(MetadataHookInterface):
    """The version is the package's own."""

    def update(self, metadata: dict[str, Any]) -> None:
        source = (project(self.root) / "src/learnquad/__init__.py").read_text("utf-8")
        metadata["version"] = re.findall(r'__version__ = "(.+)"', source)[0]


class Source(BuildHookInterface):
    """Adds the package and the licence to a wheel or a source archive."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        package, licence = (str(project(self.root) / n) for n in ("src/learnquad", "LICENSE"))
        if self.target_name == "sdist":
            build_data["force_include"] |= {package: "src/learnquad", licence: "LICENSE"}
        else:
            build_data["force_include"] |= {package: "learnquad", licence: "learnquad/LICENSE"}
