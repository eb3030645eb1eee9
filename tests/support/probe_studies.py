"""Small BIDS studies as another lab might have made them, and their analysis without the report."""

import numpy as np
import pandas as pd
import pybv

from offtask.analysis.contrast_labels import label_by_contrast
from offtask.analysis.methods import classify
from offtask.analysis.probe_labels import label_by_probes
from offtask.analysis.recipe import load_recipe
from offtask.analysis.runs import find_runs

CHANNELS = ("Fz", "Cz", "Pz", "O1", "O2")
SECTION_S = 8
ANSWERS = (1, 7, 2, 2, 6, 1, 7, 7, 6, 2, 1, 7, 1, 6, 2, 2, 7, 6, 1, 7)


def probe_events(answers=ANSWERS, stimuli=True, question="focus"):
    """Return sections of SECTION_S seconds, each with six trials a second apart and then a probe."""
    rows = []
    for index, answer in enumerate(answers):
        start = index * SECTION_S
        if stimuli:
            rows += [{"onset": start + 1.0 + trial, "trial_type": "stimulus"} for trial in range(6)]
        rows.append(
            {"onset": start + 7.0, "trial_type": "probe", "question": question, "answer": str(answer)}
        )
    return rows


def noise(duration_s, n_channels=5, rate_hz=128, seed=0):
    return 5e-6 * np.random.default_rng(seed).standard_normal((n_channels, round(duration_s * rate_hz)))


def with_alpha(signal, answers=ANSWERS, rate_hz=128, channels=(-2, -1), amplitude_v=4e-6):
    """Add 10 Hz to the sections that end in a wandering answer."""
    times = np.arange(signal.shape[1]) / rate_hz
    wandering = np.isin(times // SECTION_S, np.flatnonzero(np.array(answers) > 4))
    signal[list(channels)] += amplitude_v * wandering * np.sin(2 * np.pi * 10.3 * times)
    return signal


def write_run(study, events, signal=None, subject="01", task="sart", run=1, rate_hz=128, channels=CHANNELS):
    """Write a run, or only its events if there is no signal. Return the path of events.tsv."""
    folder, stem = study / f"sub-{subject}" / "eeg", f"sub-{subject}_task-{task}_run-{run}"
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{stem}_eeg.json").write_text("{}")
    if signal is not None:
        pybv.write_brainvision(
            data=signal, sfreq=rate_hz, ch_names=list(channels), fname_base=f"{stem}_eeg", folder_out=folder
        )
    table = pd.DataFrame(events, columns=None if events else ["onset", "trial_type"])
    if "duration" not in table:
        table.insert(1, "duration", 0)
    table.to_csv(folder / f"{stem}_events.tsv", sep="\t", index=False, na_rep="n/a")
    return folder / f"{stem}_events.tsv"


def labelled(study, *changes):
    recipe = load_recipe("default", changes)
    return (label_by_contrast if recipe.contrast else label_by_probes)(study, find_runs(study), recipe)


def outcomes(study, *changes):
    return classify.run(labelled(study, *changes), load_recipe("default", changes))
