"""The manual's commands, links and list of public names."""

import importlib
import re
import shlex
from itertools import pairwise

import pytest
import typer

from offtask.analysis.recipe import load_recipe
from offtask.cli.main import app
from offtask.paradigms.registry import load_protocol
from support import ROOT

PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
COMMANDS = typer.main.get_command(app)


def commands_in(text):
    for block in re.findall(
        r"^```(?:sh|bash)?\n(.*?)^```$", re.sub(r"(?ms)^```(?!sh|bash)\w+\n.*?^```$", "", text), re.S | re.M
    ):
        for line in block.replace("\\\n", "").splitlines():
            if line.startswith("offtask "):
                yield shlex.split(line, comments=True)[1:]


SHOWN = [pytest.param(words, id=" ".join(words)) for text in PAGES.values() for words in commands_in(text)]


def parse(words):
    command = COMMANDS
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    return command.make_context("offtask", list(words)).params


@pytest.mark.parametrize("words", SHOWN)
def test_a_command_has_valid_flags_names_and_settings(words):
    given = parse(words)
    if given.get("protocol") and not given["protocol"].endswith(".toml"):
        assert load_protocol(given["protocol"]).tasks
    if words[0] in ("analyze", "label", "power") and not given["recipe"].endswith(".toml"):
        changes = [value for flag, value in pairwise(words) if flag == "--set"]
        assert load_recipe(given["recipe"], changes).name == given["recipe"]


def test_every_command_is_in_the_manual():
    everything = "\n".join(PAGES.values())
    assert [name for name in COMMANDS.commands if f"offtask {name}" not in everything] == []


@pytest.mark.parametrize(
    ("page", "made"),
    [
        ("README.md", "sim-study/derivatives/offtask-default/report.html"),
        ("docs/protocols.md", "sart-words.toml"),
    ],
)
def test_a_page_runs_as_printed(tmp_path, monkeypatch, page, made):
    """All but the demo, which has its own test, and what needs an amplifier or a person."""
    monkeypatch.chdir(tmp_path)
    for words in commands_in(PAGES[ROOT / page]):
        if words[0] != "demo" and "my-study" not in words:
            app(words, standalone_mode=False)
    assert (tmp_path / made).exists()


def test_links_lead_somewhere_and_the_readme_reaches_every_page():
    reached = set()
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            file = (page.parent / target).resolve() if target else page
            assert file.exists(), (page.name, target)
            reached |= {file} if page.name == "README.md" else set()
            if anchor:
                headings = re.findall(r"^#+ (.*)", PAGES[file], re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
                ], page.name
    assert set(PAGES) - reached == {ROOT / "README.md"}


@pytest.mark.parametrize(
    "package", ["data_schema", "protocols", "paradigms", "acquisition", "analysis", "cli"]
)
def test_the_public_names_are_those_listed(package):
    module = importlib.import_module(f"offtask.{package}")
    (row,) = re.findall(rf"^\| `offtask\.{package}` \|(.*)", PAGES[ROOT / "docs" / "compatibility.md"], re.M)
    assert sorted(re.findall(r"`(\w+)`", row)) == sorted(module.__all__)
    assert all(getattr(module, name) is not None for name in module.__all__)
