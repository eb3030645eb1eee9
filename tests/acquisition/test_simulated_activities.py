"""The signatures that the simulated brain gives to miniblocks."""

import numpy as np
from scipy.signal import welch

from offtask.acquisition.simulation.brain import SimulatedBrain
from offtask.data_schema.markers import Marker

TIMES_S = np.arange(24 * 250) / 250


def signal_uv(condition=None, effect=1.0, state=0.0, person=1, run=1, pieces=1):
    brain = SimulatedBrain(person, run, effect, ("TP9", "AF7", "AF8", "TP10"))
    if condition:
        brain.hear(Marker(1, "miniblock", 2.0, {"condition": condition, "duration": 20.0}))
    parts = np.array_split(TIMES_S, pieces)
    return np.concatenate([brain.render(part, lambda t: np.full(len(t), state)) for part in parts])


def signature_uv(condition, **options):
    return signal_uv(condition, **options) - signal_uv(**options)


def test_a_signature_stays_within_its_miniblock_however_the_signal_is_cut():
    changed = signature_uv("think").any(axis=1)
    assert changed[500:5500].mean() > 0.99
    assert not changed[:500].any()
    assert not changed[5500:].any()
    np.testing.assert_allclose(signal_uv("think", pieces=37), signal_uv("think"), atol=1e-4)


def test_it_fades_with_wandering_and_scales_with_the_effect():
    full_uv = signature_uv("think").std()
    assert full_uv > 1
    np.testing.assert_allclose(signature_uv("think", state=0.75).std(), full_uv / 4, rtol=0.01)
    np.testing.assert_allclose(signature_uv("think", effect=0.5).std(), full_uv / 2, rtol=0.03)
    assert not signature_uv("think", state=1.0).any()
    assert not signature_uv("think", effect=0.0).any()


def test_it_belongs_to_the_person_and_the_condition_and_not_to_the_run():
    def spectrum(condition, **options):
        return np.sqrt(welch(signature_uv(condition, **options), 250, axis=0)[1]).ravel()

    others = [spectrum("think", run=2), spectrum("count"), spectrum("think", person=2)]
    likeness = np.corrcoef(spectrum("think"), others)[0, 1:]
    assert likeness[0] > 0.95
    assert likeness[1:].max() < 0.85
