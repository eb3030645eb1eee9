"""Whole simulated sessions in which a trained model closes the loop."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import fisher_exact

from offtask.analysis import label, predict
from offtask.cli import run_session, simulate_study
from offtask.data_schema.errors import OfftaskError
from offtask.data_schema.study import RunId
from support import offtask, validator_errors
from support.live_models import trained
from support.sessions import protocol_file, read_events

LOOP = 'extends = "sart-digits"\nseed = 5\n[tasks.sart]\n{}\n[tasks.sart.closed_loop]\n{}'
RUN = RunId("01", "sart", "2")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    study = tmp_path_factory.mktemp("training")
    simulate_study("sart-digits", study, 1)
    return trained(study)


def later_session(folder, model, effect):
    """Return the probes of the same person on another day, with whether the mind was truly wandering."""
    settings = f"threshold = {model.upper_fifth:.2f}\nmin_gap_s = 10\nrandom_gap_s = [25, 50]"
    study = folder / "study"
    protocol = protocol_file(folder, LOOP.format("blocks = 8", settings))
    simulate_study(protocol, study, 1, effect=effect, model=model.file, first_session=2)
    events, truth = read_events(study), pd.read_csv(RUN.truth(study), sep="\t")
    start_s = events.loc[events["trial_type"] == "run_start", "onset"].item()
    probes = events[events["trial_type"] == "probe"]
    state = np.interp(probes["onset"] - start_s, truth["since_run_start"], truth["wandering"])
    return probes.assign(wandering=state > 0.5), start_s


def advantage(probes, caught):
    table = pd.crosstab(probes["probe_reason"], caught)
    assert table.sum(axis=1).min() >= 15
    return fisher_exact(table.loc[["random", "triggered"]], alternative="greater").pvalue


def test_triggered_probes_catch_more_wandering_and_stay_out_of_the_labels(model, tmp_path):
    probes, start_s = later_session(tmp_path, model, 1.0)
    assert advantage(probes, probes["wandering"]) < 0.01
    assert advantage(probes, probes["answer"].astype(int) > 4) < 0.01

    study, triggered = tmp_path / "study", probes["probe_reason"] == "triggered"
    assert (label(study).probes["left_out"] == "triggered by the monitor").tolist() == triggered.tolist()
    seen = pd.read_csv(RUN.source(study, "_estimates.tsv"), sep="\t")
    offline = predict(model.file, study)[: len(seen)]
    assert not offline["trained_on"].any()
    np.testing.assert_allclose(seen["probability"], offline["probability"], atol=1e-4)
    np.testing.assert_allclose(seen["since_run_start"], offline["onset"] - start_s, atol=0.15)
    assert validator_errors(study) == []


def test_without_signal_they_catch_no_more(model, tmp_path):
    probes, _ = later_session(tmp_path, model, 0.0)
    assert advantage(probes, probes["wandering"]) > 0.05
    assert advantage(probes, probes["answer"].astype(int) > 4) > 0.05


def short(folder, sections):
    task = "practice_trials = 0\nblocks = 1\nrest_before_s = 0\nrest_after_s = 0\ninstructions = []\n"
    task += f"trial_s = 0.8\nsections_per_block = {sections}\ntrials_per_section = 8"
    return protocol_file(folder, LOOP.format(task, 'threshold = 0.001\nmin_gap_s = 2\ncontrol = "scheduled"'))


def test_the_loop_closes_in_real_time_over_lsl(model, tmp_path):
    study = tmp_path / "study"
    offtask("run", short(tmp_path, 2), "--study", study, "--subject", 1, "--simulate", "--model", model.file)
    triggered = read_events(study).query("probe_reason == 'triggered'")
    seen = pd.read_csv(next(study.rglob("*_estimates.tsv")), sep="\t")["probability"].dropna()
    assert len(triggered) and all(
        np.isclose(seen, p, atol=1e-3).any() for p in triggered["monitor_probability"]
    )


def test_without_a_monitor_the_session_goes_on_and_a_short_class_is_named(tmp_path):
    study = tmp_path / "study"
    result = offtask("run", short(tmp_path, 1), "--study", study, "--subject", 1, "--simulate")
    assert "NO ESTIMATES" in result.stderr and "complete" in result.stdout
    assert "Control questions: 1. The monitor was missing" in result.stdout and "--model" in result.stderr
    assert "A class is short for sub-1 in sart" in result.stderr
    events = read_events(study)
    assert list(events["probe_reason"].dropna()) == ["scheduled"]
    assert "monitor_lost" in set(events["trial_type"])


def test_a_model_that_would_do_nothing_is_refused(model, tmp_path):
    with pytest.raises(OfftaskError, match="no closed loop"):
        simulate_study("sart-digits", tmp_path / "study", 1, model=model.file)
    with pytest.raises(OfftaskError, match="another terminal"):
        run_session(short(tmp_path, 1), tmp_path / "study", 1, model=model.file)
    assert not (tmp_path / "study").exists()
