"""A small live model, trained on noise with alpha before the wandering answers."""

from offtask.analysis.live.model import LiveModel
from offtask.analysis.methods import live
from offtask.analysis.probe_labels import label_by_probes
from offtask.analysis.recipe import load_recipe
from offtask.analysis.runs import find_runs
from support.probe_studies import ANSWERS, SECTION_S, noise, probe_events, with_alpha, write_run


def live_outcomes(study, *changes):
    recipe = load_recipe("live", changes)
    return live.run(label_by_probes(study, find_runs(study), recipe), recipe)


def trained(study):
    """Train on a study's first participant, and return the model as it loads from its file."""
    (study / "model.skops").write_bytes(live_outcomes(study)[0].model)
    return LiveModel.load(study / "model.skops")


def training_signal():
    return with_alpha(noise(2 * len(ANSWERS) * SECTION_S), 2 * ANSWERS)


def alpha_model(study):
    write_run(study, probe_events(2 * ANSWERS), training_signal())
    return trained(study)
