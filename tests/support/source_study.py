"""A simulated MEG group in which anxiety scales the AT-FA contrast, and what was planted in it."""

import json

import numpy as np
import pandas as pd

from offtask.cli import simulate_study

from .meg import short_meg_protocol


def linked_study(folder, n_people, miniblock_s=40):
    """Return the study. Of its four traits only BAI has to do with the brain."""
    rng = np.random.default_rng(0)
    latent = rng.standard_normal((4, n_people))
    # Wide, since a run this short has a twenty-fourth of the paper's data.
    gains = 1 + 1.5 * (0.9 * latent[3] + np.sqrt(1 - 0.9**2) * rng.standard_normal(n_people))
    labels = [f"{number + 1:02}" for number in range(n_people)]
    by_person = {label: {"AT-FA": float(gain)} for label, gain in zip(labels, gains, strict=True)}
    study = folder / "study"
    simulate_study(short_meg_protocol(folder, miniblock_s), study, n_people, meg=True, gains=by_person)
    scores = np.round(np.array([[21], [40], [12], [15]]) + np.array([[4], [6], [4], [5]]) * latent).clip(0)
    table = pd.DataFrame(scores.T.astype(int), columns=["bis", "bas", "bdi", "bai"])
    table.insert(0, "participant_id", [f"sub-{label}" for label in labels])
    (study / "phenotype").mkdir(exist_ok=True)
    table.to_csv(study / "phenotype" / "traits.tsv", sep="\t", index=False)
    return study


def truth(study, subject="01"):
    return json.loads(next(study.glob(f"sourcedata/simulation/sub-{subject}_*_truth.json")).read_text())
