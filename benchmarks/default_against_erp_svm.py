"""The `default` recipe against `erp-svm`: mean held-out AUC of the same participants.

The real recordings are used if they are in ../shared/data.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
import pandas as pd
import pybv
from figures import Figure, show

from offtask.acquisition.importing.pipeline import import_recording
from offtask.analysis import analyze
from offtask.cli import simulate_study

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"
#: No setting of `default` was chosen on the studies that this seed gives.
SEED = 7100
RATE_HZ, SECTION_S, TRIAL_S = 250, 9, 2
FOUR_CHANNELS = ("Fz", "Pz", "P7", "P8")
#: Leaves out what the AUC within a participant does not depend on.
QUICK = {
    "default": ["evaluation.permutations=20", "evaluation.across=[]"],
    "erp-svm": ["evaluation.permutations=1", "as_published=false", "single_markers=false"],
}


def simulated(protocol: str, people: int, study: Path, seed: int, effect: float = 1.0) -> None:
    simulate_study(protocol, study, people, effect=effect, seed=seed)


def four_channels(study: Path, seed: int) -> None:
    simulated("sart-digits", 6, study, seed)
    for file in study.glob("sub-*/**/*_channels.tsv"):
        table = pd.read_csv(file, sep="\t", keep_default_na=False)
        table.loc[~table["name"].isin(FOUR_CHANNELS), "type"] = "MISC"
        table.to_csv(file, sep="\t", index=False)


def oddball(study: Path, seed: int) -> None:
    for file in sorted((REAL_DATA / "muse-p300").glob("*.csv")):
        subject, run = file.stem.removeprefix("subject").split("_run")
        import_recording(file, study, subject, "oddball", run=int(run))


def planted(study: Path, seed: int) -> None:
    """Give rest EEG random probes; before wandering ones, add alpha and shrink an added P3."""
    rng = np.random.default_rng(seed)
    for subject, file in enumerate(sorted((REAL_DATA / "eegmat").glob("*_1.edf"))[:6], 1):
        raw = mne.io.read_raw_edf(file, include="EEG (?!A2)", preload=True, verbose="error")
        raw.resample(RATE_HZ, method="polyphase", verbose="error")
        signal, times_s = raw.get_data(), raw.times
        back = [raw.ch_names.index(f"EEG {name}") for name in ("P3", "Pz", "P4", "O1", "O2", "T5", "T6")]
        rows = []
        for section, wandering in enumerate(rng.permutation(np.arange(int(times_s[-1] // SECTION_S)) % 2)):
            start_s = section * SECTION_S
            signal[back] += 5e-6 * wandering * (times_s // SECTION_S == section) * np.sin(64 * times_s)
            for onset_s in start_s + 1.2 + TRIAL_S * np.arange(4):
                signal[back] += (8e-6 - 4e-6 * wandering) * np.exp(-(((times_s - onset_s - 0.4) / 0.1) ** 2))
                rows.append((onset_s, 0, "stimulus", "n/a", "n/a"))
            rows.append((start_s + SECTION_S - 0.1, 0, "probe", "thought", 5 if wandering else 1))
        folder, stem = study / f"sub-{subject}" / "eeg", f"sub-{subject}_task-rest"
        folder.mkdir(parents=True)
        pybv.write_brainvision(
            data=signal, sfreq=RATE_HZ, ch_names=raw.ch_names, fname_base=f"{stem}_eeg", folder_out=folder
        )
        (folder / f"{stem}_eeg.json").write_text("{}")
        events = pd.DataFrame(rows, columns=["onset", "duration", "trial_type", "question", "answer"])
        events.to_csv(folder / f"{stem}_events.tsv", sep="\t", index=False)


STUDIES: dict[str, Callable[[Path, int], None]] = {
    "simulated digits": partial(simulated, "sart-digits", 6),
    "simulated digits, half the effect": partial(simulated, "sart-digits", 6, effect=0.5),
    "simulated digits, 4 channels": four_channels,
    "simulated words and search": partial(simulated, "sart-search", 2),
    "real rest EEG, planted effects": planted,
    "real Muse oddball": oddball,
}


def aucs(study: Path, recipe: str, contrast: str | None) -> pd.Series:
    scores = analyze(study, recipe, contrast=contrast, settings=QUICK[recipe]).scores
    own = scores.query("model == @recipe and evaluation == 'within' and metric == 'auc'")
    return own[own["participant_id"] != "group"].set_index(["participant_id", "task"])["value"]


def measure(seed: int = SEED, only: str = "") -> Iterator[Figure]:
    for index, (name, make) in enumerate(STUDIES.items()):
        if only not in name or (name.startswith("real") and not REAL_DATA.is_dir()):
            continue
        with TemporaryDirectory() as folder:
            study, contrast = Path(folder) / "study", "trial_type=1,2" if make is oddball else None
            make(study, seed + index)
            both = pd.DataFrame({recipe: aucs(study, recipe, contrast) for recipe in ("default", "erp-svm")})
        if both["erp-svm"].isna().all():
            yield Figure(f"{name}: AUC of default (erp-svm gives no score)", both["default"].mean())
            continue
        both = both.dropna()
        lead = both["default"] - both["erp-svm"]
        yield Figure(f"{name}: AUC of erp-svm, mean of {len(both)}", both["erp-svm"].mean())
        yield Figure(f"{name}: AUC of default", both["default"].mean(), at_least=both["erp-svm"].mean())
        yield Figure(f"{name}: standard error of the difference", lead.sem())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--only", default="", help="run the studies whose name holds this text")
    show(measure(**vars(parser.parse_args())))
