"""Coherence of one participant at the size of Kawashima and Kumano (2017), against mne-connectivity."""

import time
from collections.abc import Iterator

import numpy as np
from figures import Figure, show
from mne_connectivity import spectral_connectivity_epochs
from threadpoolctl import threadpool_limits

from offtask.analysis.features.coherence import power_and_coherence

RATE_HZ, N_CHANNELS = 250, 17
BANDS_HZ = ((1.5, 6), (6.5, 8), (8.5, 10), (10.5, 12), (12.5, 18), (18.5, 21), (21.5, 30), (35, 44))


def ours(section: np.ndarray) -> np.ndarray:
    return power_and_coherence(section, RATE_HZ, BANDS_HZ)[:, N_CHANNELS:]


def peer(section: np.ndarray) -> np.ndarray:
    pairs = np.triu_indices(N_CHANNELS, 1)
    found = spectral_connectivity_epochs(
        section,
        method="coh",
        mode="fourier",
        indices=pairs,
        sfreq=RATE_HZ,
        fmin=1.5,
        fmax=44,
        verbose="error",
    )
    squared, hz = found.get_data() ** 2, np.array(found.freqs)
    return np.array([squared[:, (hz >= low) & (hz <= high)].mean(axis=1) for low, high in BANDS_HZ])


def measure() -> Iterator[Figure]:
    sections = np.random.default_rng(0).standard_normal((42, 20, N_CHANNELS, RATE_HZ))
    spent_s, values = {}, {}
    with threadpool_limits(1):
        for compute in (ours, peer):
            compute(sections[0])
            start_s = time.process_time()
            values[compute] = np.array([compute(section) for section in sections])
            spent_s[compute] = time.process_time() - start_s
    yield Figure("Coherence of 42 sections, CPU time", spent_s[ours], "s")
    yield Figure("Coherence: times faster than mne-connectivity", spent_s[peer] / spent_s[ours], at_least=5)
    yield Figure("Coherence: largest difference", np.abs(values[ours] - values[peer]).max(), at_most=1e-9)


if __name__ == "__main__":
    show(measure())
