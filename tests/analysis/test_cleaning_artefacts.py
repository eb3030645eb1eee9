"""Simulated artefacts on real resting EEG go, and simulated alpha and ERPs stay."""

from types import SimpleNamespace

import numpy as np
import pytest

from offtask.analysis.cache import Cache, caching
from offtask.analysis.cleaning import clean, describe_cleaning
from offtask.analysis.outcome import Outcome
from offtask.analysis.recipe import load_recipe
from offtask.analysis.report.sections import cleaning as section
from support import artefacts, needs_real_data
from support.artefacts import CAP, RATE_HZ
from support.probe_studies import labelled, noise, probe_events, write_run

pytestmark = needs_real_data

EVENTS = probe_events([1, 7] * 6)
ONSETS_S = [row["onset"] for row in EVENTS if row["trial_type"] == "stimulus"]
N_TIMES = 100 * RATE_HZ
KEEP_ALL = ("cleaning.reject_uv=1000", "cleaning.flat_uv=0")
ICA = ("cleaning.ica.remove=eye,heart", "cleaning.bad_channels=interpolate")
NUMBERED = [f"ch{number}" for number in range(len(CAP))]


def epochs(study, signal, *changes, names=CAP):
    write_run(study, EVENTS, signal, rate_hz=RATE_HZ, channels=names)
    return clean(labelled(study)[0], load_recipe("default", changes))


def left_of(planted, data):
    """Return how much of what was planted is in the data, as a regression slope."""
    return (planted * data).sum() / (planted**2).sum()


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    """The signals, and each of them as epochs that were only filtered and referenced."""
    (blinks, eog), (heart, ecg) = artefacts.blinks(N_TIMES), artefacts.heartbeat(N_TIMES)
    signals = {"rest": artefacts.rest(1, 100), "blinks": blinks, "heart": heart}
    signals |= {"alpha": artefacts.alpha(N_TIMES), "p3": artefacts.p3(N_TIMES, ONSETS_S)}
    folder, rest = tmp_path_factory.mktemp("parts"), signals["rest"]
    plain = (*KEEP_ALL, "cleaning.noisy_ratio=1000")
    cut = {"rest": epochs(folder, rest, *plain).data}
    for name in ("blinks", "heart", "alpha", "p3"):
        cut[name] = epochs(folder / name, rest + signals[name], *plain).data - cut["rest"]
    return SimpleNamespace(mixed=sum(signals.values()), eog=eog + rest[0], ecg=ecg, cut=cut)


def assert_only_the_brain_is_left(data, cut):
    brain = cut["rest"] + cut["alpha"] + cut["p3"]
    assert abs(left_of(cut["blinks"], data - brain)) < 0.05
    assert abs(left_of(cut["heart"], data - brain)) < 0.15
    assert 1 + left_of(cut["alpha"], data - brain) == pytest.approx(1, abs=0.1)
    assert 1 + left_of(cut["p3"], data - brain) == pytest.approx(1, abs=0.1)
    assert np.corrcoef(data.ravel(), brain.ravel())[0, 1] > 0.9


def test_iclabel_and_the_pulse_find_the_artefacts_beside_bad_channels(tmp_path, parts):
    signal = parts.mixed.copy()
    signal[CAP.index("C3")] = 0
    signal[CAP.index("P4")] += 8 * noise(100, 1, RATE_HZ)[0]
    result = epochs(tmp_path, signal, *ICA, *KEEP_ALL)
    (run,) = result.record.runs
    assert run.interpolated == {"C3": "flat", "P4": "noisy"}
    assert {(each.kind, each.evidence.split()[0]) for each in run.components} == {
        ("eye", "ICLabel"),
        ("heart", "pulse"),
    }
    assert_only_the_brain_is_left(result.data, parts.cut)

    outcome = Outcome(labelled(tmp_path)[0])
    result.record_on(outcome)
    results = SimpleNamespace(outcomes=[outcome], recipe=load_recipe("default", ICA))
    table, picture = section.blocks(results)
    assert table.rows[0][2].note == "(flat: C3; noisy: P4)"
    assert f"{len(run.components)} removed components" in picture.caption
    assert "1.0 heart components per run" in describe_cleaning(results)
    assert "notch" not in describe_cleaning(results)


def test_eog_and_ecg_serve_where_positions_are_unknown(tmp_path, parts):
    signal = np.vstack([parts.mixed, parts.eog, parts.ecg])
    result = epochs(tmp_path, signal, *ICA, *KEEP_ALL, names=[*NUMBERED, "VEOG", "ECG"])
    (run,) = result.record.runs
    assert (run.detectors, result.channels) == (["EOG", "ECG"], NUMBERED)
    assert run.skipped == ["No ICLabel: it needs 16 good channels, all with positions."]
    assert_only_the_brain_is_left(result.data, parts.cut)


def test_frontal_channels_stand_in_for_eog_and_save_trials_the_same_way_each_time(tmp_path, parts):
    changes = (*ICA, "cleaning.ica.iclabel=false")
    first, second = (epochs(tmp_path / name, parts.mixed, *changes) for name in "ab")
    np.testing.assert_array_equal(first.data, second.data)
    assert first.record.runs[0].detectors == ["frontal EEG", "pulse"]
    assert (first.channels, first.record.runs[0].interpolated) == (list(CAP), {})
    assert len(first.trials) > 0.95 * len(ONSETS_S)
    assert len(epochs(tmp_path, parts.mixed, "cleaning.bad_channel_share=1").trials) < 0.7 * len(ONSETS_S)


def test_a_large_erp_once_a_second_is_not_taken_for_a_heart_or_an_eye(tmp_path):
    signal = artefacts.rest(3, 100) + 5 * artefacts.p3(N_TIMES, np.arange(1, 99))
    (run,) = epochs(tmp_path, signal, *ICA, "cleaning.ica.iclabel=false").record.runs
    assert run.n_components and not run.components


def test_a_real_heartbeat_is_found_and_other_trials_reuse_the_ica(tmp_path):
    write_run(tmp_path, EVENTS, artefacts.rest(1, 100), rate_hz=RATE_HZ, channels=CAP)
    with caching(cache := Cache(tmp_path / "cache")):
        for n_trials in (6, 3):
            changes = (*ICA, "cleaning.ica.iclabel=false", f"labels.trials_before_probe={n_trials}")
            result = clean(labelled(tmp_path, *changes)[0], load_recipe("default", changes))
            (component,) = result.record.runs[0].components
            # This person's ECG channel, which is left out here, beats 90 times a minute.
            assert int(component.evidence.split()[2]) == pytest.approx(90, abs=2)
    assert cache.computed == ["ica", "cleaning", "cleaning"]


@pytest.mark.parametrize("subject", range(0, 12, 3))
def test_only_dead_and_noisy_channels_are_dropped(tmp_path, subject):
    signal = artefacts.rest(subject, 100) + artefacts.alpha(N_TIMES) + artefacts.blinks(N_TIMES)[0]
    signal[2] = 1e-3
    signal[7] += 10 * noise(100, 1, RATE_HZ)[0]
    assert epochs(tmp_path, signal, *KEEP_ALL).dropped_channels == {"F3": "flat", "T4": "noisy"}
