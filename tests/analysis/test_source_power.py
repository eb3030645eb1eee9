"""The head model, cleaning and source power of source-cca, against MNE and against what was planted."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy.signal import welch

from offtask.analysis.methods.source_cca import meg_signal
from offtask.analysis.methods.source_cca.head import fit_template, grid_m, lead_field
from offtask.analysis.methods.source_cca.meg_ica import remove_artefacts
from offtask.analysis.methods.source_cca.meg_signal import read_meg, whitener
from offtask.analysis.methods.source_cca.power import cross_spectra, inverse_kernel, source_power
from offtask.analysis.recipe import load_recipe
from offtask.analysis.runs import find_runs
from offtask.data_schema.errors import OfftaskError
from support.source_peer import mne_forward, mne_inverse, mne_power
from support.source_study import linked_study, truth

RECIPE = load_recipe("source-cca")
BANDS_HZ = [(7, 14), (20, 30)]


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return linked_study(tmp_path_factory.mktemp("meg"), 1, miniblock_s=6)


@pytest.fixture(scope="module")
def run(study):
    return find_runs(study, meg=True)["sub-01"][0]


@pytest.fixture(scope="module")
def signal(run):
    return read_meg(run, RECIPE)


def saved(run, folder, raw):
    raw.save(folder / "changed_meg.fif")
    return replace(run, signal=folder / "changed_meg.fif")


def test_the_template_is_scaled_and_placed_despite_a_slipped_pen(study, signal):
    assert len(grid_m()) == 5218
    info, planted = signal.info.copy(), truth(study)
    for point in info["dig"][10:15]:
        point["r"] = point["r"] * 1.5
    fit = fit_template(info)
    assert fit.scale == pytest.approx(planted["head_scale"], abs=0.01)
    for source in planted["sources"]:
        assert np.linalg.norm(fit.to_head(np.array(source["mni_mm"]) / 1000) - source["head_m"]) < 0.002


def test_fields_and_source_power_agree_with_mne(signal):
    points_m, whitening = grid_m()[np.linalg.norm(grid_m(), axis=1) < 0.06][::20], whitener(signal)
    forward = mne_forward(signal.info, signal.record.fit, points_m)
    fields = lead_field(signal.info, signal.record.fit, points_m)
    assert np.linalg.norm(fields.reshape(306, -1) - forward["sol"]["data"]) < 1e-5 * np.linalg.norm(fields)

    windows = [signal.data[:, at : at + 800] for at in range(0, 3201, 400)]
    spectra = cross_spectra(windows, 200, BANDS_HZ)
    ours = source_power(inverse_kernel(fields, whitening, 3), whitening, spectra)
    raw, inverse = (
        mne.io.RawArray(signal.data[:, :4000], signal.info),
        mne_inverse(signal, forward, len(whitening)),
    )
    for method in ("dSPM", "sLORETA"):
        power = source_power(inverse_kernel(fields, whitening, 3, method), whitening, spectra)
        courses = mne.minimum_norm.apply_inverse_raw(raw, inverse, 1 / 9, method, pick_ori="vector").data
        frequencies_hz, density = welch(courses, 200, np.hanning(800))
        for own, (low, high) in zip(power, BANDS_HZ, strict=True):
            theirs = density[..., (frequencies_hz >= low) & (frequencies_hz <= high)].mean(axis=2).sum(axis=1)
            np.testing.assert_allclose(own, theirs, rtol=1e-4)
    # compute_source_psd leaves its Hann window unscaled, and takes the root sum of squares of the three
    # orientations' powers, which lies between their sum and that over √3.
    theirs = mne_power(raw, inverse, BANDS_HZ) / (200 * np.sum(np.hanning(800) ** 2))
    assert 1 < (ours / theirs).min() <= (ours / theirs).max() < np.sqrt(3)
    assert min(np.corrcoef(a, b)[0, 1] for a, b in zip(ours, theirs, strict=True)) > 0.95


@pytest.mark.parametrize("electrodes", [True, False])
def test_blinks_and_heartbeat_are_removed(signal, electrodes):
    body = signal.body if electrodes else {"eog": {}, "ecg": {}}
    own = replace(signal, data=signal.data.copy(), body=body, record=replace(signal.record, notes=[]))
    remove_artefacts(own, RECIPE)
    assert [each.split()[0] for each in own.record.removed] == ["eye", "heart"]
    for kind in ("eog", "ecg"):
        (trace,) = signal.body[kind].values()
        trace = np.convolve(trace, np.r_[np.ones(6), -np.ones(6)], "same")
        before, after = (np.linalg.norm(np.diff(each.data) @ trace[1:]) for each in (signal, own))
        assert after < 0.5 * before


def test_a_fast_recording_with_faulty_sensors_gives_the_same_signal(run, signal, tmp_path):
    raw = mne.io.read_raw(run.signal).crop(0, 20).load_data()
    raw[3] = 0.0
    raw[100] = raw.get_data(100) + np.random.default_rng(0).normal(0, 3e-10, raw.n_times)
    own = read_meg(saved(run, tmp_path, raw.resample(600, method="polyphase")), RECIPE)
    assert own.record.bad == {raw.ch_names[3]: "flat", raw.ch_names[100]: "noisy"}
    assert own.info["sfreq"] == 120
    ours, clean = (
        np.diag(
            cross_spectra([each.data[:, : round(16 * each.info["sfreq"])]], each.info["sfreq"], BANDS_HZ)[0]
        )
        for each in (own, signal)
    )
    assert np.abs(np.log(ours / clean)).max() < 0.25


def test_a_moved_head_is_brought_back(run, signal, tmp_path, monkeypatch):
    """The coils' fit is MNE's, and the simulator has no coils, so the true path stands in for it."""
    raw = mne.io.read_raw(run.signal).crop(0, 4).load_data().pick("meg")
    moved = raw.info.copy()
    moved["dev_head_t"]["trans"][:3, 3] += [0.008, 0, 0.006]
    place = np.array([[0.04, -0.03, 0.04]])
    still, shifted = (
        lead_field(info, signal.record.fit, place)[:, 0, 1] * 1e-7 for info in (raw.info, moved)
    )
    wave = np.sin(2 * np.pi * 10 * raw.times + 0.1)
    raw[:] = np.where(raw.times < 2, still[:, None], shifted[:, None]) * wave
    path = np.zeros((2, 10))
    for row, time_s, info in zip(path, (0, 2), (raw.info, moved), strict=True):
        trans = info["dev_head_t"]["trans"]
        row[:7] = time_s, *mne.transforms.rot_to_quat(trans[:3, :3]), *trans[:3, 3]
    monkeypatch.setattr(meg_signal, "head_positions", lambda raw, record: path)
    recipe = load_recipe("source-cca", {"cleaning.noisy_ratio": 1e9})
    own = read_meg(saved(run, tmp_path, raw), recipe)
    assert own.record.maxwell == "SSS with movement compensation"
    assert np.linalg.norm(shifted - still) > 0.3 * np.linalg.norm(still)
    assert np.linalg.norm(own.data[:, 605] / wave[605] - still) < 0.1 * np.linalg.norm(still)


def test_a_recording_that_was_maxwell_filtered_before_is_not_filtered_again(run, tmp_path):
    raw = mne.preprocessing.maxwell_filter(mne.io.read_raw(run.signal).crop(0, 10), origin=(0, 0.01, 0.05))
    own = read_meg(saved(run, tmp_path, raw), RECIPE)
    assert own.record.maxwell == "done before"
    assert len(whitener(own)) == mne.compute_rank(raw, "info")["meg"] < 81


def test_a_missing_empty_room_is_named(run, tmp_path):
    with pytest.raises(OfftaskError, match="empty-room recording is missing"):
        read_meg(replace(run, empty_room=tmp_path / "gone.fif"), RECIPE)


def test_split_parts_are_one_run_and_site_files_are_none(tmp_path):
    folder = tmp_path / "sub-01" / "meg"
    folder.mkdir(parents=True)
    for name in (
        "task-a_split-01_meg.fif",
        "task-a_split-02_meg.fif",
        "acq-crosstalk_meg.fif",
        "task-a_events.tsv",
    ):
        (folder / f"sub-01_{name}").touch()
    (run,) = find_runs(tmp_path, meg=True)["sub-01"]
    assert (run.signal.name, run.events.name) == (
        "sub-01_task-a_split-01_meg.fif",
        "sub-01_task-a_events.tsv",
    )
    assert run.sidecars == (folder / "sub-01_acq-crosstalk_meg.fif",)
    with pytest.raises(OfftaskError, match="source-cca"):
        find_runs(tmp_path)
