"""Power and coherence against SciPy and mne-connectivity."""

import numpy as np
import pytest
from scipy import signal

from offtask.analysis.features.coherence import PowerAndCoherence, power_and_coherence, predictors
from offtask.data_schema.errors import OfftaskError

BANDS = {"delta": (1.5, 6), "theta": (6.5, 8), "gamma": (35, 44)}
BANDS_HZ = list(BANDS.values())
RNG = np.random.default_rng(0)
SEGMENTS = RNG.standard_normal((4, 4)) @ RNG.standard_normal((12, 4, 250)) + 3


def test_every_named_predictor_agrees_with_scipy():
    whole, expected = dict(zip("abcd", np.hstack(SEGMENTS), strict=True)), []
    how = {"fs": 250, "window": np.hanning(250), "noverlap": 0}
    for band, a, b in predictors("abcd", list(BANDS)):
        hz, values = signal.welch(whole[a], **how) if a == b else signal.coherence(whole[a], whole[b], **how)
        expected.append(values[(hz >= BANDS[band][0]) & (hz <= BANDS[band][1])].mean())
    np.testing.assert_allclose(power_and_coherence(SEGMENTS, 250, BANDS_HZ).ravel(), expected, rtol=1e-9)


def test_coherence_agrees_with_mne_connectivity():
    peer = pytest.importorskip("mne_connectivity").spectral_connectivity_epochs(
        SEGMENTS, method="coh", mode="fourier", indices=np.triu_indices(4, 1), sfreq=250, fmin=35, fmax=44
    )
    ours = power_and_coherence(SEGMENTS, 250, BANDS_HZ)[2, 4:]
    np.testing.assert_allclose(ours, (peer.get_data() ** 2).mean(axis=1), rtol=1e-9)


def test_the_papers_cap_has_its_number_of_predictors():
    assert len(predictors(range(17), range(8))) == 1224


def test_segments_with_gaps_are_passed_over_until_too_few_remain():
    window, transformer = np.hstack(SEGMENTS)[None], PowerAndCoherence(250, BANDS_HZ)
    window[0, 1, 10] = np.nan
    expected = power_and_coherence(SEGMENTS[1:], 250, BANDS_HZ).ravel()
    np.testing.assert_allclose(transformer.fit_transform(window)[0], expected)
    with pytest.raises(OfftaskError, match="needs 2 segments"):
        transformer.transform(window[..., :500])
