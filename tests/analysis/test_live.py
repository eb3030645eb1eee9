"""The live recipe, its estimates, and `predict`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import get_window, periodogram

from offtask.analysis import analyze, compare, predict
from offtask.analysis.live.estimator import Estimator
from offtask.analysis.live.model import LiveModel
from offtask.analysis.methods.live.participant import calibration
from offtask.analysis.methods.live.windows import labelled_windows
from offtask.analysis.recipe import load_recipe
from offtask.cli.main import app
from offtask.data_schema.errors import OfftaskError
from support.live_models import alpha_model, live_outcomes, training_signal
from support.probe_studies import (
    ANSWERS,
    CHANNELS,
    SECTION_S,
    noise,
    outcomes,
    probe_events,
    with_alpha,
    write_run,
)

RATE, LENGTH_S = 128, len(ANSWERS) * SECTION_S


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return alpha_model(tmp_path_factory.mktemp("live"))


def course(model, signal_v):
    return pd.DataFrame(Estimator(model).push(signal_v * 1e6)).set_index("n_samples")


def test_band_power_is_scipys_periodogram(model):
    signal_uv = 1e6 * noise(3, seed=1) + 300 + np.linspace(0, 90, 3 * RATE)
    power = model.processing.log_power(model.processing.spectra(signal_uv).coefficients)
    segment, x = signal_uv[:, 64:192], np.arange(RATE)
    slope, offset = np.polyfit(x, segment.T, 1, w=np.sqrt(get_window(("tukey", 0.5), RATE)))[..., None]
    at_hz, density = periodogram(segment - slope * x - offset, RATE, ("tukey", 0.5), detrend=False)
    expected = np.log([density[:, (at_hz >= a) & (at_hz < b)].mean(1) for a, b in model.processing.bands_hz])
    assert np.ptp(power[1] - expected) < 1e-9


def test_a_new_run_is_told_apart_and_the_score_is_shown(model):
    answers = (1, 1, 7, 7, 1, 1, 7, 7)
    found = course(model, with_alpha(noise(64, seed=5), answers))["probability"]
    assert found[[16 * RATE, 48 * RATE]].max() < 0.3
    assert found[[32 * RATE, 64 * RATE]].min() > 0.7
    assert "Held-out AUC 1.00" in model.lines()[1]
    assert model.above_chance


@given(st.lists(st.integers(0, 12 * RATE), max_size=12))
def test_estimates_do_not_depend_on_how_samples_arrive(model, cuts):
    signal, estimator = noise(12, seed=2), Estimator(model)
    pieces = [each for piece in np.split(signal * 1e6, sorted(cuts), 1) for each in estimator.push(piece)]
    pd.testing.assert_frame_equal(pd.DataFrame(pieces).set_index("n_samples"), course(model, signal))


def test_an_estimate_uses_neither_the_future_nor_more_than_its_window(model):
    signal, other = noise(40, seed=2), noise(40, seed=3)
    other[:, 10 * RATE : 20 * RATE] = signal[:, 10 * RATE : 20 * RATE]
    same = np.isclose(course(model, signal)["probability"], course(model, other)["probability"], 1e-12, 0)
    assert list(course(model, signal).index[same]) == [20 * RATE]


def test_training_sees_the_numbers_that_run_live(tmp_path):
    signal = with_alpha(noise(200), [answer for answer in ANSWERS[:12] for _ in range(2)])
    probes = [{"onset": 16.0 * n + 15, "answer": answer} for n, answer in enumerate(ANSWERS[:12])]
    write_run(tmp_path, [each | {"trial_type": "probe", "question": "focus"} for each in probes], signal)
    (outcome,) = live_outcomes(tmp_path)
    (tmp_path / "model.skops").write_bytes(outcome.model)
    windows = labelled_windows(outcome.labelled, load_recipe("live")).cleaned
    online = predict(tmp_path / "model.skops", tmp_path).set_index("onset")["probability"]
    trained = LiveModel.load(tmp_path / "model.skops").probabilities(windows.data)
    assert len(trained) == 12
    np.testing.assert_allclose(online[windows.trials["onset"]], trained, rtol=1e-9)


FAULTS = {
    "missing signal: Cz": lambda x: np.put(x[1], np.arange(0, x.shape[1], 50), np.nan),
    "missing signal": lambda x: x.fill(np.inf),
    "flat signal": lambda x: x.fill(0.0),
    "flat signal: O1": lambda x: x[3].fill(0.187),
    "over 100 µV: Fz": lambda x: np.add(x[0], 1e-4 * np.sin(np.arange(x.shape[1]) / 5), x[0]),
    "noisier than in training: Pz": lambda x: np.multiply(x[2], 4, x[2]),
    "weaker than in training: O2": lambda x: np.multiply(x[4], 0.1, x[4]),
    "stronger than in training": lambda x: np.multiply(x, 2.2, x),
    "weaker than in training": lambda x: np.multiply(x, 0.4, x),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_signal_gives_no_estimate_and_leaves_no_trace(model, fault):
    signal = noise(50, seed=4)
    clean = course(model, signal)
    FAULTS[fault](signal[:, 15 * RATE : 30 * RATE])
    found = course(model, signal)
    during = found.loc[16 * RATE : 30 * RATE]
    assert during["probability"].isna().all()
    assert during["fault"].mode()[0] == fault
    assert found.loc[33 * RATE, "fault"] == "too little clean signal"
    pd.testing.assert_frame_equal(found.loc[40 * RATE :], clean.loc[40 * RATE :])
    assert clean.loc[6 * RATE :, "probability"].notna().all()


def test_offsets_drift_and_mains_change_nothing(model):
    signal, times_s = noise(20, seed=4), np.arange(20 * RATE) / RATE
    spoilt = signal + 0.02 + 5e-5 * times_s + 2e-4 * np.sin(2 * np.pi * 50.3 * times_s)
    np.testing.assert_allclose(*(course(model, x)["probability"] for x in (signal, spoilt)), atol=0.005)


def test_without_signal_scores_are_at_chance_and_probabilities_stay_modest(tmp_path):
    rng, found = np.random.default_rng(0), []
    for seed in range(20):
        answers = rng.choice([1, 7], 40)
        drifting = noise(40 * SECTION_S, seed=seed) * np.linspace(1, 1.4, 40 * SECTION_S * RATE)
        write_run(tmp_path / str(seed), probe_events(answers), drifting)
        found += live_outcomes(
            tmp_path / str(seed), "evaluation.permutations=200", "evaluation.bootstraps=100"
        )
    assert 0.42 < np.mean([each.verdict.auc for each in found]) < 0.58
    assert sum(each.verdict.above_chance for each in found) <= 3
    assert np.mean([each.predictions["probability"].std() for each in found]) < 0.08


def test_calibration_recovers_true_odds_and_never_turns_a_model_round():
    rng = np.random.default_rng(0)
    decisions = rng.normal(3, 2, 5000)
    y = rng.random(5000) < 1 / (1 + np.exp(-(0.8 * decisions - 3)))
    assert calibration(decisions, y) == pytest.approx((0.8, -3), rel=0.08)
    assert 0 < calibration(-decisions, y)[0] < 0.03


def test_bad_channels_are_dropped_and_those_without_a_model_are_named(tmp_path):
    signal = with_alpha(noise(LENGTH_S))
    signal[0] = 0
    write_run(tmp_path, probe_events(), signal)
    write_run(tmp_path, probe_events([1] * 19 + [7]), noise(LENGTH_S), subject="02")
    write_run(tmp_path, probe_events(), noise(LENGTH_S), subject="03")
    write_run(tmp_path, probe_events(), noise(LENGTH_S, rate_hz=256), subject="03", run=2, rate_hz=256)
    results = analyze(tmp_path, "live")
    (file,) = results.folder.glob("models/*")
    assert LiveModel.load(file).processing.channels == list(CHANNELS[1:])
    reasons = results.excluded.set_index("participant_id")["reason"]
    assert reasons["sub-01"] == "Fz: flat"
    assert "Too few probes" in reasons["sub-02"]
    assert "128 and 256 Hz" in reasons["sub-03"]
    assert "Choosing a threshold" in results.report.read_text(encoding="utf-8")
    assert "causal" in results.methods
    with pytest.raises(OfftaskError, match="windows of many trials"):
        compare(results, analyze(tmp_path, subjects=[1], settings=["evaluation.permutations=20"]))


def test_predict_marks_training_runs_and_honours_bad_events(model, tmp_path):
    write_run(tmp_path, [], training_signal(), task="renamed")
    events = [{"onset": 20.0, "duration": 2.0, "trial_type": "BAD_dropout"}]
    file = write_run(tmp_path, events, noise(40, seed=9)[::-1], channels=[c.upper() for c in CHANNELS[::-1]])
    table = predict(model.file, tmp_path)
    assert table.groupby("task")["trained_on"].max().to_dict() == {"renamed": 1, "sart": 0}
    new = predict(model.file, file)
    assert list(new["onset"][new["fault"] == "missing signal"].round(1)) == [20.5, 21.0, 21.5, 22.0, 22.5]
    expected = course(model, noise(40, seed=9))["probability"].to_numpy()
    np.testing.assert_allclose(new["probability"][:39], expected[:39], atol=1e-5)


@pytest.mark.parametrize("kind", ["boundary", "BAD_boundary"])
def test_no_estimate_spans_a_seam_in_the_recording(model, tmp_path, kind):
    table = predict(model.file, write_run(tmp_path, [{"onset": 20.2, "trial_type": kind}], noise(30, seed=9)))
    assert list(table["onset"][table["fault"] == "missing signal"].round(1)) == [20.5, 21.0]


def test_the_command_warns_and_overwrites_only_its_own_table(model, tmp_path, capsys):
    events = write_run(tmp_path, [], 3 * noise(30, seed=9), subject="02")
    words = ["predict", str(model.file), str(events), "--out"]
    for _ in range(2):
        app([*words, str(tmp_path / "out.tsv")], standalone_mode=False)
    said = capsys.readouterr().err
    assert "does not hold for sub-02" in said and "stronger than in training" in said
    assert len(pd.read_csv(tmp_path / "out.tsv", sep="\t")) == 59
    with pytest.raises(OfftaskError, match="not an earlier prediction"):
        app([*words, str(events)], standalone_mode=False)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"rate_hz": 256}, "for 128 Hz, and sub-01_task-sart_run-1 has 256 Hz"),
        ({"channels": ("Fz", "Cz", "Pz", "O1", "Oz")}, "needs O2"),
    ],
)
def test_a_run_that_does_not_fit_is_refused(model, tmp_path, run, message):
    write_run(tmp_path, [], noise(20), **run)
    with pytest.raises(OfftaskError, match=message):
        predict(model.file, tmp_path)


def test_a_model_with_hindsight_is_refused(model, tmp_path):
    (tmp_path / "default.skops").write_bytes(outcomes(model.file.parent)[0].model)
    with pytest.raises(OfftaskError, match="--recipe live"):
        predict(tmp_path / "default.skops", model.file.parent)


@pytest.mark.parametrize(
    "change",
    [
        "cleaning.ica.remove=eye",
        "cleaning.reference=mastoids",
        "features=erp_covariance",
        "live.step_s=1.5",
        "options.spectral.bands_hz.gamma=[35,45]",
    ],
)
def test_settings_that_cannot_run_live_are_refused(change):
    with pytest.raises(OfftaskError, match="--set"):
        load_recipe("live", [change])
