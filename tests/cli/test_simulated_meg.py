"""Simulated MEG is valid, aligned, and holds the sources that its truth names."""

import json

import mne
import mne_bids
import numpy as np
import pytest
from scipy import signal

from offtask.acquisition.simulation.meg import RATE_HZ, SimulatedMeg
from offtask.acquisition.simulation.meg_head import Head, helmet
from offtask.cli.simulation import simulate_study
from offtask.data_schema.errors import OfftaskError
from offtask.data_schema.markers import Marker
from support import offtask, validator_errors
from support.meg import short_meg_protocol
from support.recordings import read_tsv


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("ERROR"):
        yield


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meg")
    gains = {"sub-1": {"FP-FA": 2.0, "AT-FA": -2.0}}
    [file] = simulate_study(short_meg_protocol(folder), folder / "study", 1, meg=True, gains=gains)
    path = mne_bids.get_bids_path_from_fname(file)
    truth = json.loads(next(folder.glob("study/sourcedata/simulation/*.json")).read_text())
    events = read_tsv(next(file.parent.glob("*_events.tsv"))).astype({"onset": float})
    return path, mne_bids.read_raw_bids(path, verbose="error").load_data(verbose="error"), events, truth


def test_the_command_makes_a_valid_study(tmp_path):
    offtask("simulate", short_meg_protocol(tmp_path, 2), "--study", tmp_path / "s", "--subjects", 1, "--meg")
    assert validator_errors(tmp_path / "s") == []
    assert (
        read_tsv(tmp_path / "s" / "participants.tsv").set_index("participant_id").simulated["sub-01"]
        == "true"
    )


def test_the_run_is_aligned_and_has_its_empty_room(run):
    path, raw, events, truth = run
    assert len(mne.pick_types(raw.info, meg=True)) == 306
    assert events.onset[events.trial_type == "run_start"].item() == pytest.approx(
        truth["run_start_s"], abs=0.003
    )
    room = mne_bids.read_raw_bids(path.find_empty_room(use_sidecar_only=True))
    assert 2 < raw.get_data("grad").std() / room.get_data("grad").std() < 30
    assert 50 < 60 * len(mne.preprocessing.find_ecg_events(raw)[0]) / raw.times[-1] < 85
    assert len(mne.preprocessing.find_eog_events(raw)) > 5


@pytest.mark.parametrize("index", range(4))
def test_a_planted_source_is_found_where_it_was_put(run, index):
    _, raw, events, truth = run
    source = truth["sources"][index]
    raw = raw.copy().pick("grad")
    band = signal.butter(4, source["band_hz"], "bandpass", fs=RATE_HZ, output="sos")

    def covariance(condition):
        onset_s = events.onset[(events.trial_type == "miniblock") & (events.condition == condition)].item()
        return np.cov(signal.sosfilt(band, raw.get_data(tmin=onset_s, tmax=onset_s + 40)))

    change = np.linalg.eigh(covariance(source["follows"][:2]) - covariance("FA"))[1][:, -1:]
    evoked = mne.EvokedArray(change * 1e-11, raw.info)
    sphere = mne.make_sphere_model(truth["sphere_centre_m"], head_radius=None)
    grid_m = np.stack(np.meshgrid(*[np.arange(-0.075, 0.08, 0.012)] * 3), -1).reshape(-1, 3)
    grid_m = grid_m[np.linalg.norm(grid_m, axis=1) < 0.075] + truth["sphere_centre_m"]
    space = mne.setup_volume_source_space(pos={"rr": grid_m, "nn": grid_m})
    gain = mne.make_forward_solution(evoked.info, None, space, sphere)["sol"]["data"]
    bases = np.linalg.svd(gain.reshape(204, -1, 3).transpose(1, 0, 2), full_matrices=False)[0][..., :2]
    best_m = grid_m[np.linalg.norm(change[:, 0] @ bases, axis=1).argmax()]
    assert np.linalg.norm(best_m - source["head_m"]) < 0.015


def test_without_an_effect_the_signal_ignores_conditions_and_state():
    null, meg = SimulatedMeg(1, 2, 0), SimulatedMeg(1, 2, 1, {"AT-FA": 0})

    def render(meg, condition, state):
        markers = [Marker(0, "miniblock", 0.0, {"condition": condition, "planned_onset": 0.0})]
        return meg.run(markers, lambda times_s: times_s * 0 + state, 0, 1)(np.arange(200) / RATE_HZ)

    np.testing.assert_array_equal(render(null, "FA", 0), render(null, "FP", 1))
    base = render(meg, "FA", 0)
    np.testing.assert_array_equal(base, render(meg, "AT", 0))
    assert not np.array_equal(base, render(meg, "FP", 0))
    assert not np.array_equal(base, render(meg, "FA", 1))


def test_heads_differ_and_fit_the_helmet():
    sensors_m = np.array([channel["loc"][:3] for channel in helmet()["chs"]])
    heads = [Head(np.random.default_rng(seed), np.random.default_rng(0)) for seed in range(30)]
    for head in heads:
        placed_m = mne.transforms.apply_trans(head.device_to_head, sensors_m)
        gaps_m = np.linalg.norm(placed_m[:, None] - head.montage.get_positions()["hsp"], axis=2)
        assert 0.01 < gaps_m.min() < 0.035
    assert np.std([head.scale for head in heads]) > 0.01


@pytest.mark.parametrize(
    ("gains", "cause"), [({"01": {"FP": 1}}, "No source follows"), ({"09": {"FP-FA": 1}}, "no participant 9")]
)
def test_wrong_gains_are_refused(tmp_path, gains, cause):
    with pytest.raises(OfftaskError, match=cause):
        simulate_study("fa-fp-at", tmp_path / "study", 2, meg=True, gains=gains)
