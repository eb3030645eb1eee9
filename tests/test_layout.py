import ast
import subprocess
import sys

import pytest

from support import ROOT

MAY_IMPORT = {
    "data_schema": set(),
    "protocols": {"data_schema"},
    "paradigms": {"protocols", "data_schema"},
    "acquisition": {"data_schema"},
    "analysis": {"data_schema"},
    "cli": {"data_schema", "protocols", "paradigms", "acquisition", "analysis"},
}


def imports(folder):
    """Yield (file, absolute module name) for every import in a package."""
    for file in (ROOT / folder).rglob("*.py"):
        package = ("offtask", *file.relative_to(ROOT).parts[:-1])
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) - node.level + 1] if node.level else ()
                for alias in node.names:
                    yield file, ".".join(filter(None, (*base, node.module, alias.name)))


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_packages_import_only_what_they_may(folder):
    used = {name.split(".")[1] for _, name in imports(folder) if name.startswith("offtask.")}
    assert used - {folder} <= MAY_IMPORT[folder]


def test_only_the_window_imports_psychopy():
    users = {file.parent for folder in MAY_IMPORT for file, name in imports(folder) if "psychopy" in name}
    assert users == {ROOT / "paradigms" / "window"}


def test_help_imports_no_heavy_library():
    code = "import sys, offtask.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "typer" in loaded.split()
    assert not {"numpy", "pandas", "mne", "sklearn", "pylsl", "pydantic"} & set(loaded.split())
