"""Package exports that are imported on first use, so that `import ictalens` and every command start quickly."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def lazy_exports(package: str, source: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return a `__getattr__` and a `__dir__` with which `package` offers the names in `__all__` of module `source`."""

    def get(name: str) -> Any:
        if name.isidentifier() and not name.startswith("_"):
            # `from package import submodule` asks here first, and must not import all of `source`.
            if find_spec(f"{package}.{name}"):
                return import_module(f"{package}.{name}")
            if name in names():
                return getattr(import_module(source), name)
        if name == "__all__":
            return names()
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    def names() -> list[str]:
        return list(import_module(source).__all__)

    return get, names
