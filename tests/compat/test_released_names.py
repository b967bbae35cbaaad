"""Programs written against release 0.1 keep importing and calling what it offered."""

import ast
import inspect
import re
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from ictalens._compat import MOVED, RENAMED, present_path

ROOT = Path(__file__).parents[2]


def read_released():
    """Return each released module with its lines, such as `name`, `Class.method(self, required, *, optional=)`."""
    modules = {}
    for line in Path(__file__).with_name("released-0.1.0.txt").read_text().splitlines():
        if line.startswith(" "):
            modules[next(reversed(modules))].append(line.strip())
        elif not line.startswith("#"):
            modules[line] = []
    return modules


RELEASED = read_released()
#: Importing a `__main__` would run its program. Other tests start both by their released paths.
MODULES = [path for path in RELEASED if not path.endswith(".__main__")]


def check_call(function, parameters):
    """Raise unless the function takes the released parameters, by position and by name, and needs no others."""
    signature = inspect.signature(getattr(function, "py_func", function))
    positional, _, keyword_only = (re.findall(r"\w+=?", part) for part in parameters.partition("*"))
    names = [name.rstrip("=") for name in positional]
    assert list(signature.parameters)[: len(names)] == names
    signature.bind(*names, **{name.rstrip("="): None for name in keyword_only})
    signature.bind(
        *(name for name in positional if not name.endswith("=")),
        **{name: None for name in keyword_only if not name.endswith("=")},
    )


def test_every_released_path_imports_the_present_module():
    for path in MODULES:
        assert import_module(path) is import_module(present_path(path)), path
        assert import_module(path).__spec__.name == present_path(path)


@pytest.mark.parametrize("path", [path for path in MODULES if RELEASED[path]])
def test_every_released_library_name_takes_its_released_parameters(path):
    for line in RELEASED[path]:
        name, is_callable, parameters = line.partition("(")
        found = reduce(getattr, name.split("."), import_module(path))
        if is_callable:
            check_call(found, parameters)


def test_an_old_name_is_the_same_object_as_the_new():
    for path, names in RENAMED.items():
        for released, present in names.items():
            assert getattr(import_module(path), released) is getattr(import_module(path), present)


def test_old_paths_import_from_their_packages_before_anything_new_is_loaded():
    lines = ["import sys"]
    for path in reversed([path for path in MODULES if "." in path]):
        package, _, module = path.rpartition(".")
        lines += [f"from {package} import {module} as found", f"assert found is sys.modules[{present_path(path)!r}]"]
    done = subprocess.run([sys.executable, "-c", "\n".join(lines)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_module_that_never_existed_is_not_found():
    with pytest.raises(ModuleNotFoundError, match=r"ictalens\.reading\.nothing"):
        import_module("ictalens.reading.nothing")


def test_the_table_lists_only_what_was_released():
    assert set(MOVED) <= set(RELEASED)


def test_our_own_code_imports_nothing_by_an_old_path_or_name():
    folders = ("backend", "workers", "migrations", "benchmarks", "docs", "tests")
    ours = [path for folder in folders for path in (ROOT / folder).rglob("*.py") if "compat" not in path.parts[-3:]]
    for path in ours:
        for node in ast.walk(ast.parse(path.read_bytes())):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                imported = f"{node.module}.{alias.name}"
                assert present_path(imported) == imported, path
                assert alias.name not in RENAMED.get(node.module, ()), path
