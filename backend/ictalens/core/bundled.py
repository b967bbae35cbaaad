"""Folders that the wheel carries inside the package, and that a checkout keeps at its top."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_folder(name: str) -> Path:
    """Return the path of a bundled folder, such as `migrations`, in an installed package or a checkout."""
    installed = _PACKAGE / "bundled" / name
    return installed if installed.is_dir() else _PACKAGE.parents[1] / name
