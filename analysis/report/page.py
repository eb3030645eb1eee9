"""Put the sections on the page."""

from importlib.metadata import version
from pathlib import Path
from types import ModuleType

import jinja2
import matplotlib.style

from ..cache import cached
from ..outcome import Outcome
from ..plugins import plugin, plugin_names
from ..recipe import Recipe
from ..results import Results
from ..trials import counted
from .blocks import Block
from .plots import STYLE

#: The sections that show the data and no model. Drawing them is much of a re-run, so they are cached.
_OF_THE_DATA = ("behaviour", "cleaning", "erps", "probes", "scalp_maps", "spectra")


def render_report(results: Results) -> str:
    """Return the report as HTML that needs no other file and no network."""
    modules = [plugin("report.sections", name) for name in plugin_names("report.sections")]
    method = results.recipe.method
    modules = [each for each in modules if method in getattr(each, "METHODS", (method,))]
    with matplotlib.style.context(["default", STYLE]):
        sections = [(each.TITLE, _blocks(each, results)) for each in sorted(modules, key=lambda m: m.ORDER)]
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


def _blocks(section: ModuleType, results: Results) -> list[Block]:
    if section.__name__.rpartition(".")[2] not in _OF_THE_DATA:
        return list(section.blocks(results))
    # The section is given only what its entry is keyed by, so it cannot come to depend on more.
    shared = {name: getattr(results.recipe, name) for name in Recipe.model_fields}
    recipe = Recipe.model_construct(None, **(shared | {"name": ""}))
    outcomes = [
        Outcome(each.labelled, means=each.means, extras={"cleaning": each.extras["cleaning"]})
        if "cleaning" in each.extras
        else Outcome(each.labelled, means=each.means)
        for each in results.outcomes
    ]
    data = Results(Path(), [each.labelled for each in outcomes], Path(), recipe, outcomes)
    return cached("figures", [section.__name__, recipe, outcomes], lambda: list(section.blocks(data)))
