"""How hard the simulated EEG is: a plain classifier's single-trial AUC against the true state."""

import argparse
from random import Random

import numpy as np
from numpy.typing import NDArray
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from offtask.acquisition.simulation.brain import CAP_10_20, SimulatedBrain
from offtask.data_schema.markers import Marker
from offtask.paradigms.attention import Attention

N_TRIALS, TRIAL_S, SFREQ_HZ = 500, 2.0, 250
BANDS_HZ = ((4, 8), (8, 13), (13, 30))
WINDOWS_S = ((0.08, 0.13), (0.14, 0.20), (0.30, 0.50))


def features(trials_uv: NDArray) -> NDArray:
    """Return log band power and mean ERP amplitudes of trials × channels × samples."""
    trials_uv = signal.detrend(trials_uv)
    frequencies_hz, power = signal.welch(trials_uv, SFREQ_HZ, nperseg=SFREQ_HZ)
    columns = [np.log(power[..., (frequencies_hz >= a) & (frequencies_hz < b)].mean(-1)) for a, b in BANDS_HZ]
    columns += [trials_uv[..., round(a * SFREQ_HZ) : round(b * SFREQ_HZ)].mean(-1) for a, b in WINDOWS_S]
    return np.concatenate(columns, axis=1)


def auc(person: int, effect: float, channels: list[str]) -> float:
    """Score one run in ten contiguous folds, with trials split at the median of the true state."""
    wandering = Attention(Random(person), start_s=0.0, proneness=0.0, fatigue=0.0)
    brain = SimulatedBrain(person, 1, effect, channels, SFREQ_HZ)
    onsets_s = TRIAL_S * np.arange(N_TRIALS)
    for seq, onset_s in enumerate(onsets_s):
        brain.hear(Marker(seq, "stimulus", onset_s, {"condition": "go"}))
    eeg_uv = brain.render(np.arange(round(N_TRIALS * TRIAL_S * SFREQ_HZ)) / SFREQ_HZ, wandering)
    table = features(eeg_uv.reshape(N_TRIALS, -1, len(channels)).transpose(0, 2, 1))
    state = wandering(onsets_s + TRIAL_S / 2)
    labels = state > np.median(state)
    classifier = LinearDiscriminantAnalysis("lsqr", shrinkage=0.3, priors=[0.5, 0.5])
    model = make_pipeline(StandardScaler(), classifier)
    scores = cross_val_predict(model, table, labels, cv=KFold(10), method="decision_function")
    return float(roc_auc_score(labels, scores))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=20)
    parser.add_argument("--effect", type=float, nargs="+", default=[0.0, 0.5, 1.0, 2.0])
    parser.add_argument("--channels", nargs="+", default=list(CAP_10_20))
    options = parser.parse_args()
    print("effect\tmin\tq1\tmedian\tq3\tmax")
    for effect in options.effect:
        scores = [auc(person, effect, options.channels) for person in range(options.people)]
        print(effect, *(f"{value:.2f}" for value in np.percentile(scores, [0, 25, 50, 75, 100])), sep="\t")


if __name__ == "__main__":
    main()
