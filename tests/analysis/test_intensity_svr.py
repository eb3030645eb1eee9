"""The intensity-svr recipe from study to results."""

import copy
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfilt

from offtask.analysis import analyze
from offtask.analysis.cleaning import clean
from offtask.analysis.methods import intensity_svr
from offtask.analysis.methods.intensity_svr import scoring, training
from offtask.analysis.model_file import load_model
from offtask.analysis.recipe import load_recipe
from offtask.analysis.runs import find_runs
from offtask.data_schema.errors import OfftaskError
from support import REAL_DATA, needs_real_data
from support.probe_studies import ANSWERS, CHANNELS, SECTION_S, noise, probe_events, with_alpha, write_run

QUICK = ["search.threshold_step=0.15", "search.c=0.5", "search.epsilon=0.25", "search.max_electrodes=3"]
RECIPE = load_recipe("intensity-svr", QUICK)
RATE_HZ = 125


def outcomes_of(study):
    return intensity_svr.run(intensity_svr.label(study, find_runs(study), RECIPE), RECIPE)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Five usable people, one with another cap; one with narrow ratings; one with a high CES-D score."""
    study = tmp_path_factory.mktemp("study")
    for number in range(1, 8):
        rng = np.random.default_rng(number)
        answers = rng.permutation(ANSWERS) if number != 6 else [3, 4] * 10
        events = probe_events(answers)
        for row in events:
            if row["trial_type"] == "stimulus":
                row["response_time"] = 0.5 + 0.01 * answers[int(row["onset"] // SECTION_S)] * rng.normal()
        signal, channels = with_alpha(noise(161, seed=number), answers), CHANNELS
        if number == 2:
            signal, channels = signal[:0:-1], CHANNELS[:0:-1]
        write_run(study, events, signal, subject=f"0{number}", channels=channels)
    (study / "phenotype").mkdir()
    rows = "".join(f"sub-0{number}\t{50 if number == 7 else 10}\n" for number in range(1, 8))
    (study / "phenotype" / "traits.tsv").write_text(f"participant_id\tces_d\n{rows}")
    return analyze(study, "intensity-svr", settings=QUICK)


def table(results, name):
    return pd.read_csv(results.folder / f"{name}.tsv", sep="\t")


def test_a_study_gets_its_scores_exclusions_and_report(results):
    r = results.scores.query("participant_id == 'group' and metric == 'r'").set_index(["model", "evaluation"])
    assert r["value"]["intensity-svr", "across_subject"] > 0.7 > r["value"]["time_on_task", "across_subject"]
    assert r["p_value"]["intensity-svr", "across_subject"] < 0.01
    assert r["value"]["model-4", "as_published"] > 0.7
    assert r["value"]["rt_variance", "within"] > 0.5
    reasons = results.excluded.query("what == 'participant'").set_index("participant_id")["reason"]
    assert list(reasons.index) == ["sub-06", "sub-07"]
    assert "ratings span" in reasons["sub-06"]
    assert "CES-D" in reasons["sub-07"]
    assert table(results, "section_predictions")["participant_id"].nunique() == 5
    assert len(table(results, "r_differences")) == 16
    assert "held-out people: above chance" in results.report.read_text(encoding="utf-8")


def test_the_time_course_covers_the_run_and_follows_the_ratings_of_unseen_people(results):
    course, sections = table(results, "time_course"), table(results, "section_predictions")
    assert set(course.query("held_out")["participant_id"]) == set(
        sections.query("held_out")["participant_id"]
    )
    for name, own in course.query("held_out").dropna(subset="intensity_z").groupby("participant_id"):
        assert own["onset"].min() == 0
        assert own["onset"].max() >= 150
        rated = sections[sections["participant_id"] == name]
        assert (
            scoring.pearson(np.interp(rated["onset"], own["onset"], own["intensity_z"]), rated["rating"])
            > 0.6
        )


def test_a_saved_model_gives_the_reported_predictions_from_signal(results):
    model = load_model(results.folder / "models" / "group_task-sart_desc-model1_model.skops")
    cleaned = clean(results.labelled[0], results.recipe)
    epochs = cleaned.data[:, [cleaned.channels.index(name) for name in model.channels]]
    sections = np.array(
        [np.hstack(epochs[rows]) for rows in cleaned.trials.groupby("group").indices.values()]
    )
    expected = table(results, "section_predictions").query("participant_id == 'sub-01'")["model_1"]
    np.testing.assert_allclose(model.pipeline.predict(sections), expected, atol=1e-4)


def rated_anew(outcome, rng):
    other, sections = copy.copy(outcome), outcome.extras["sections"]
    rows = sections.table.assign(rating_z=rng.permutation(sections.table["rating_z"].to_numpy()))
    other.extras = {"sections": replace(sections, table=rows)}
    return other


@pytest.mark.parametrize("as_published", [False, True])
def test_held_out_ratings_change_no_model_and_training_ratings_do(results, as_published):
    people, rng = [each for each in results.outcomes if not each.reason], np.random.default_rng(0)
    unseen = set(table(results, "section_predictions").query("held_out")["participant_id"])

    def predictions(changed):
        own = [rated_anew(each, rng) if each.labelled.participant_id in changed else each for each in people]
        pooled = training.pool(own, RECIPE)
        models = training.train(pooled, RECIPE, as_published)[1]
        return [each.pipeline.predict(pooled.X[:, each.columns]) for each in models.values()]

    before = predictions(set())
    np.testing.assert_array_equal(predictions(unseen), before)
    assert not np.allclose(predictions({each.labelled.participant_id for each in people} - unseen), before)


def test_too_few_people_get_a_reason_and_still_the_check_of_ratings(results, tmp_path):
    few = analyze(results.study, "intensity-svr", subjects=["01", "03"], out=tmp_path / "out")
    assert set(few.scores["model"]) == {"rt_variance"}
    assert "2 participants can be used" in few.report.read_text(encoding="utf-8")


def test_sections_keep_middle_ratings_and_stop_at_the_last_probe(tmp_path):
    write_run(tmp_path, probe_events([4, "x", "", 7]))
    (labelled,) = intensity_svr.label(tmp_path, find_runs(tmp_path), RECIPE)
    assert list(labelled.trials["onset"]) == [*range(1, 7), *range(25, 31)]
    assert list(labelled.probes["left_out"]) == ["", "answer is not on the scale", "no answer", ""]
    write_run(tmp_path, probe_events(question="thought"))
    with pytest.raises(OfftaskError, match="are categories"):
        intensity_svr.label(tmp_path, find_runs(tmp_path), RECIPE)


@pytest.fixture(scope="module")
def rest():
    people = []
    for file in sorted((REAL_DATA / "eegmat").glob("*_1.edf")):
        raw = mne.io.read_raw_edf(file, include="EEG (F3|F4|Cz|Pz|O1|O2)", preload=True, verbose="error")
        raw.resample(RATE_HZ, method="polyphase", verbose="error")
        people.append(([name.removeprefix("EEG ") for name in raw.ch_names], raw.get_data()))
    return people


def rest_study(study, rest, plant):
    rng = np.random.default_rng(0)
    for number, (channels, signal) in enumerate(rest):
        answers = rng.integers(1, 8, signal.shape[1] // (RATE_HZ * SECTION_S))
        level = np.repeat((answers - 1) / 6, RATE_HZ * SECTION_S)
        signal = signal[:, : len(level)].copy()
        for name, added in plant(level, rng).items():
            signal[channels.index(name)] += added
        write_run(study, probe_events(answers), signal, f"{number:02}", rate_hz=RATE_HZ, channels=channels)
    return [each for each in outcomes_of(study) if not each.reason]


def held_out_score(outcomes):
    pooled = training.pool(outcomes, RECIPE)
    models, test = training.train(pooled, RECIPE, False)[1], pooled.table["held_out"].to_numpy()
    score = scoring.score(
        models[1].pipeline.predict(pooled.X[test][:, models[1].columns]), pooled.table[test], RECIPE
    )
    return score["r"], max(score["p_rotation"], score["p_detrended"]), pooled.names[models[5].columns[0]]


def alpha(level, rng):
    return {"O2": 1.2e-5 * np.sqrt(level) * np.sin(2 * np.pi * 11.5 * np.arange(len(level)) / RATE_HZ)}


def coupling(level, rng):
    """Two channels share more of a beta rhythm with the rating, while their power stays the same."""
    band = butter(4, (22, 30), "bandpass", fs=RATE_HZ, output="sos")
    shared, *own = 1.5e-5 * sosfilt(band, rng.standard_normal((3, len(level))))
    mixed = np.sqrt(level) * shared + np.sqrt(1 - level) * np.array(own)
    return {"F3": mixed[0], "O1": mixed[1]}


@needs_real_data
@pytest.mark.parametrize(
    ("plant", "best"), [(alpha, ("alpha2", "O2", "O2")), (coupling, ("beta3", "F3", "O1"))]
)
def test_an_effect_planted_in_real_eeg_is_found_by_the_right_predictor(tmp_path, rest, plant, best):
    r, p_value, found = held_out_score(rest_study(tmp_path, rest, plant))
    print(f"{plant.__name__}: r {r:.2f}, p {p_value:.3f}")
    assert found == best
    assert r > 0.5
    assert p_value < 0.01


@needs_real_data
def test_random_ratings_on_real_eeg_score_at_chance(tmp_path, rest):
    people, rng = rest_study(tmp_path, rest, lambda level, rng: {}), np.random.default_rng(1)
    r, p_values, _ = zip(
        *(held_out_score([rated_anew(e, rng) for e in people]) for _ in range(20)), strict=True
    )
    print(f"{len(people)} people: mean r {np.mean(r):.3f}, {np.sum(np.array(p_values) < 0.05)} of 20 pass")
    assert abs(np.mean(r)) < 0.07
    assert np.sum(np.array(p_values) < 0.05) <= 3
