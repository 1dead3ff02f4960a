"""The demo halos that ship with the program, and their workspace."""

from pathlib import Path

from shellfish_core.io.asset_files import assets_dir
from shellfish_core.workspace.adoption import adopt
from shellfish_core.workspace.cutout_folder import CutoutFolder
from shellfish_core.workspace.workspace import Workspace, default_root


def demo_folder() -> CutoutFolder:
    """The demo halos, which docs/demo.md describes."""
    return CutoutFolder(assets_dir() / "demo")


def demo_workspace(root: Path | None = None) -> Workspace:
    """The demo halos, with their results kept at `root` or in the user's data folder."""
    workspace = Workspace(root or default_root("demo"))
    adopt(workspace, demo_folder())
    return workspace
