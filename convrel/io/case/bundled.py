"""Where the data that ship with convrel are."""

from pathlib import Path


def bundled_folder() -> Path:
    """Inside the installed package, or beside a checkout's."""
    package = Path(__file__).resolve().parents[2]
    return package / "_cases" if (package / "_cases").is_dir() else package.parent / "cases"


def bundled_cases() -> dict[str, Path]:
    """The folder of each bundled case."""
    return {path.parent.name: path.parent for path in sorted(bundled_folder().glob("*/case.toml"))}
