"""Builds the client from the server's own `tocsin` package, which lies outside this folder."""

from __future__ import annotations

import runpy
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

# Its absence is how the `tocsin` command knows that only the client is installed.
SERVER_ONLY = "server.py"


def package(root: str) -> Path:
    """An sdist holds it, and a checkout has it one folder up."""
    inside = Path(root, "tocsin")
    return inside if inside.is_dir() else Path(root).parent / "tocsin"


class Version(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        names = runpy.run_path(str(package(self.root) / "__init__.py"))
        metadata["version"] = names["__version__"]


class Files(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        folder = package(self.root)
        for path in [*folder.glob("*.py"), folder / "py.typed"]:
            if path.name != SERVER_ONLY:
                build_data["force_include"][str(path)] = f"tocsin/{path.name}"
