"""Where the files that ship with the program are. Nothing here is slow to import."""

from pathlib import Path


def assets_dir() -> Path:
    """The assets folder: inside the package once installed, else at the top of the checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "assets"
    return installed if installed.is_dir() else package.parent / "assets"
