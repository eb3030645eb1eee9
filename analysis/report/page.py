"""Put the sections on the page."""

from importlib.metadata import version
from pathlib import Path

import jinja2
import matplotlib.style

from ..plugins import plugin, plugin_names
from ..results import Results
from ..trials import counted
from .plots import STYLE


def render_report(results: Results) -> str:
    """Return the report as HTML that needs no other file and no network."""
    modules = [plugin("report.sections", name) for name in plugin_names("report.sections")]
    method = results.recipe.method
    modules = [each for each in modules if method in getattr(each, "METHODS", (method,))]
    with matplotlib.style.context(["default", STYLE]):
        sections = [
            (each.TITLE, list(each.blocks(results))) for each in sorted(modules, key=lambda m: m.ORDER)
        ]
    everyone = dict.fromkeys(each.participant_id for each in results.labelled)
    simulated = dict.fromkeys(each.participant_id for each in results.labelled if each.simulated)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        study=results.study.resolve().name,
        participants=counted(len(everyone), "participant"),
        tasks=", ".join(dict.fromkeys(each.task for each in results.labelled)),
        recipe=results.recipe,
        version=version("offtask"),
        simulated="every participant" if simulated == everyone else ", ".join(simulated),
        sections=[(title, blocks) for title, blocks in sections if blocks],
    )
