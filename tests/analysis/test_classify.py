import mne
import numpy as np
import pytest

from offtask.analysis.cleaning import clean
from offtask.analysis.recipe import load_recipe
from offtask.data_schema import OfftaskError
from support.probe_studies import CHANNELS, labelled, noise, outcomes, probe_events, with_alpha, write_run


def cleaned(study):
    return clean(labelled(study)[0], load_recipe("default"))


def test_epochs_are_those_that_mne_cuts(tmp_path):
    signal = noise(160)
    write_run(tmp_path, probe_events(), signal)
    ours = clean(
        labelled(tmp_path)[0], load_recipe("default", ["epochs.start_s=-0.25", "epochs.stop_s=0.75"])
    )
    raw = mne.io.RawArray(signal, mne.create_info(list(CHANNELS), 128, "eeg"), verbose=False)
    raw.filter(1, 30, method="iir", verbose=False)
    events = np.array([[round(128 * onset), 0, 1] for onset in ours.trials["onset"]])
    theirs = mne.Epochs(raw, events, tmin=-0.25, tmax=0.75 - 1 / 128, baseline=None, verbose=False)
    # The first trials differ by how the ends of the run are padded.
    np.testing.assert_allclose(ours.data[6:-6], theirs.get_data(verbose=False)[6:-6], atol=1e-9)


def test_runs_at_different_rates_and_in_different_channel_order_give_the_same_epochs(tmp_path):
    for run, (rate_hz, order) in enumerate([(250, slice(None)), (512, slice(None, None, -1))], 1):
        waves = 1e-5 * np.sin(2 * np.pi * np.outer([5, 7, 11, 13, 17], np.arange(32 * rate_hz) / rate_hz))
        write_run(
            tmp_path,
            probe_events([1, 7, 1]),
            waves[order],
            run=run,
            rate_hz=rate_hz,
            channels=CHANNELS[order],
        )
    data = cleaned(tmp_path).data
    np.testing.assert_allclose(data[6:18], data[24:], atol=1e-7)


def test_bad_channels_and_trials_are_dropped_and_counted(tmp_path):
    names = [*CHANNELS, "C3", "C4", "P3", "Photo", "EOG left"]
    signal = noise(156.5, len(names))
    signal[5] = 0
    signal[6] *= 30
    signal[0, 17 * 128 + 30 : 17 * 128 + 40] += 3e-4
    signal[:, 33 * 128 + 10 : 33 * 128 + 50] += 0.1
    signal[1, 41 * 128 + 20] = np.nan
    bad = {"onset": 33.05, "duration": 0.4, "trial_type": "BAD_gap"}
    events = write_run(tmp_path, [*probe_events(), bad], np.nan_to_num(signal), channels=names)
    # pybv cannot write a NaN.
    (1e7 * signal.T).astype("<f4").tofile(next(events.parent.glob("*.eeg")))
    (tmp_path / "task-sart_channels.tsv").write_text("Name;Type;Status\nP3;EEG;Bad\nPhoto;MISC;good\n")
    result = cleaned(tmp_path)
    assert result.channels == list(CHANNELS)
    assert result.dropped_channels == {"P3": "marked bad", "C3": "flat", "C4": "often over 100 µV"}
    assert result.dropped_trials == {
        "over 100 µV": 1,
        "in a stretch marked BAD": 1,
        "flat or missing signal": 1,
        "outside the recording": 3,
    }


@pytest.mark.parametrize("n_channels", [4, 64])
def test_an_erp_effect_is_found_on_any_cap(tmp_path, n_channels):
    signal, events = noise(160, n_channels), probe_events()
    for index, row in enumerate(events):
        if row["trial_type"] == "stimulus" and int(events[index // 7 * 7 + 6]["answer"]) > 4:
            start = int(row["onset"] * 128) + 35
            signal[: n_channels // 2, start : start + 20] += 5e-6 * np.hanning(20)
    write_run(tmp_path, events, signal, channels=[f"ch{number}" for number in range(n_channels)])
    [outcome] = outcomes(tmp_path, "features=erp_covariance")
    assert outcome.verdict.above_chance
    assert outcome.verdict.auc > 0.8


@pytest.mark.parametrize("model", ["shrinkage_lda", "logistic"])
def test_a_study_without_stimuli_uses_fixed_windows(tmp_path, model):
    write_run(tmp_path, probe_events(stimuli=False), with_alpha(noise(160)))
    [outcome] = outcomes(tmp_path, f"model={model}", "evaluation.permutations=10")
    assert outcome.features == ("spectral",)
    assert outcome.verdict.auc > 0.9
    assert str(outcome.verdict) == "too little data to test"


@pytest.mark.parametrize(
    ("answers", "signal", "reason"),
    [
        ([1, 7], noise(16), "Too few probes (on task: 1, wandering: 1); each needs 3."),
        ([1] * 10, noise(80), "Too few probes (on task: 10, wandering: 0)"),
        ([4] * 10, noise(80), "No trial could be labelled."),
        ([1] * 10 + [7] * 10, noise(160), "do not alternate enough"),
        ([1, 7] * 5, noise(80) * 1e3, "Cleaning kept 0 of 60 trials."),
        ([1, 7] * 5, noise(80) * 0, "Cleaning kept 0 of 60 trials."),
        ([1, 7] * 5, noise(80, 3), "3 good EEG channels; 4 are needed."),
    ],
)
def test_too_little_data_gives_a_reason_and_no_score(tmp_path, answers, signal, reason):
    write_run(tmp_path, probe_events(answers), signal, channels=CHANNELS[: len(signal)])
    [outcome] = outcomes(tmp_path)
    assert reason in outcome.reason
    assert (outcome.verdict, outcome.scores, outcome.model) == (None, [], None)


def test_one_block_per_class_gets_no_score(tmp_path):
    write_run(tmp_path, [], noise(40), task="rest")
    write_run(tmp_path, [], noise(40) * 2, task="sums")
    [outcome] = outcomes(tmp_path, 'contrast="task=rest,sums"')
    assert outcome.reason.startswith("One block per class")
    assert not outcome.scores


def test_drift_over_alternating_runs_is_put_down_to_time(tmp_path):
    for index in range(14):
        write_run(tmp_path, [], noise(12, seed=index) * 1.08**index, task="ab"[index % 2], run=index // 2)
    [outcome] = outcomes(tmp_path, 'contrast="task=a,b"')
    assert outcome.verdict.auc > 0.6
    assert str(outcome.verdict) == "could be time on task"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("channels.tsv", "name\ttype\nFz\tEEG.", "line 2: 'EEG.' is not a channel type. Did you mean 'EEG'"),
        ("channels.tsv", "name\tstatus\nFz\tbda", "line 2: 'bda' is not a channel status"),
        (
            "sub-01/sub-01_scans.tsv",
            "filename\tacq_time\nx\t01/02/2024",
            "line 2: '01/02/2024' is not a time",
        ),
        ("task-sart_eeg.json", '{"OfftaskFormat": 2}', "has format 2"),
    ],
)
def test_a_doubtful_sidecar_is_not_guessed_at(tmp_path, name, text, message):
    write_run(tmp_path, probe_events([1]), noise(8))
    (tmp_path / name).write_text(text)
    with pytest.raises(OfftaskError, match=message):
        outcomes(tmp_path)


def test_a_missing_recording_is_named(tmp_path):
    write_run(tmp_path, probe_events())
    with pytest.raises(OfftaskError, match="run-1: The run has events but no recording"):
        outcomes(tmp_path)
