"""Helpers that several test files share."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
REAL_DATA = ROOT.parent / "shared" / "data"
SCRIPTS = Path(sys.executable).parent

needs_real_data = pytest.mark.skipif(
    not REAL_DATA.is_dir(), reason="the real recordings are not in ../shared/data"
)


def command(*arguments):
    return [str(SCRIPTS / "offtask"), *map(str, arguments)]


def offtask(*arguments, **options):
    """Run the installed command, which must succeed, and return what it printed."""
    result = subprocess.run(command(*arguments), capture_output=True, text=True, timeout=400, **options)
    assert result.returncode == 0, result.stderr
    return result


def refusal(*arguments, **options):
    """Run the installed command, which must refuse with one message, and return that message."""
    result = subprocess.run(command(*arguments), capture_output=True, text=True, timeout=400, **options)
    assert result.returncode != 0, result.stdout
    assert "Traceback" not in result.stderr, result.stderr
    assert result.stderr.count("Error:") == 1, result.stderr
    return result.stderr


def validator_errors(study):
    """Return the errors that the official BIDS validator finds."""
    result = subprocess.run(
        [SCRIPTS / "bids-validator-deno", study, "--format", "json"], capture_output=True, text=True
    )
    issues = json.loads(result.stdout)["issues"]["issues"]
    return [issue for issue in issues if issue["severity"] == "error"]
