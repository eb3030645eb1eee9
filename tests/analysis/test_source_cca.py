"""The source-cca recipe from a study to its maps and report."""

import shutil

import mne
import nibabel
import numpy as np
import pandas as pd
import pytest

from offtask.analysis import analyze
from offtask.analysis.methods import source_cca
from offtask.analysis.recipe import load_recipe
from offtask.analysis.runs import find_runs
from offtask.data_schema.errors import OfftaskError
from support import REAL_DATA, needs_real_data
from support.meg import short_meg_protocol
from support.probe_studies import write_run
from support.source_study import truth

NO_ICA = {"cleaning.ica.remove": []}
CAP = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    from offtask.cli import simulate_study

    folder = tmp_path_factory.mktemp("meg")
    simulate_study(short_meg_protocol(folder, 16), folder / "study", 1, meg=True, gains={"01": {"FP-FA": 4}})
    return folder / "study"


def outcomes(study, settings):
    recipe = load_recipe("source-cca", settings)
    labelled = source_cca.label(study, find_runs(study, meg=True), recipe)
    return [source_cca.run([each], recipe)[0] for each in labelled], recipe


def test_planted_sources_are_found_in_the_saved_maps(study):
    results = analyze(study, "source-cca", cache=False, settings={"conditions": ["FA", "FP"]})
    assert results.trials["state"].value_counts().to_dict() == {"FA": 7, "FP": 7}
    for source in truth(study)["sources"][:2]:
        image = nibabel.load(results.folder / "maps" / f"FP-FA_{source['band']}_mean.nii.gz")
        peak = np.unravel_index(image.get_fdata().argmax(), image.shape)
        assert np.linalg.norm(nibabel.affines.apply_affine(image.affine, peak) - source["mni_mm"]) < 20
    assert set(results.tables["ratings"]["question"]) == {"focused", "pleasant"}
    page = results.report.read_text(encoding="utf-8")
    for words in ("No CCA was run", "offtask traits", "Block ratings", "No movement compensation", "dSPM"):
        assert words in page


def test_meg_without_geometry_is_analysed_at_the_sensors(study, tmp_path):
    copy = shutil.copytree(
        study, tmp_path / "study", ignore=shutil.ignore_patterns("sourcedata", "derivatives")
    )
    (run,) = find_runs(copy, meg=True)["sub-01"]
    raw = mne.io.read_raw(run.signal, preload=True, verbose="error")
    raw.set_montage(None).save(run.signal, overwrite=True, verbose="error")
    people, recipe = outcomes(copy, NO_ICA)
    found = source_cca.combine(people, recipe, copy).extras["findings"]
    assert len(found.space.sensors) == 204
    assert list(found.maps) == ["FP-FA", "AT-FA", "AT-FP"]
    right, forward, _ = found.space.positions[found.maps["FP-FA"]["alpha"][0].argmax()]
    assert right > 0 > forward
    assert 4 < np.median(found.space.adjacency().sum(axis=0)) < 20


def test_a_planted_trait_link_is_recovered_at_eeg_sensors(tmp_path):
    rng = np.random.default_rng(0)
    traits = pd.DataFrame({name: rng.integers(13, 35, 14) for name in ("bis", "bas", "bdi", "bai")})
    times_s = np.arange(32 * 128) / 128
    for index, bai in enumerate(traits["bai"]):
        signal = rng.normal(0, 5e-6, (len(CAP), len(times_s)))
        signal[-5:] += 2e-7 * bai * np.sin(2 * np.pi * 10 * times_s) * (times_s > 16)
        events = [
            {"onset": at, "duration": 14, "trial_type": "miniblock", "condition": name}
            for at, name in ((1, "FA"), (17, "AT"))
        ]
        write_run(tmp_path, events, signal, subject=f"{index:02}", rate_hz=128, channels=CAP)
    names = [f"sub-{index:02}" for index in range(14)]
    (tmp_path / "phenotype").mkdir()
    traits.assign(participant_id=names)[::-1].to_csv(tmp_path / "phenotype/traits.tsv", sep="\t", index=False)
    ages = pd.DataFrame({"participant_id": names, "age": rng.integers(20, 50, 14)})
    ages.to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    settings = NO_ICA | {"cca.components": 1, "cca.splits": 40, "cca.l2_steps": 5, "cca.permutations": 200}
    settings |= {"traits.covariates": "age", "cleaning.reference": "as_recorded"}
    results = analyze(tmp_path, "source-cca", contrast="condition=FA,AT", settings=settings, cache=False)
    links = results.tables["cca"].set_index("bands")
    assert (
        links["p_value"]["all bands"] < 0.05 and links["p_value"]["alpha"] < 0.05 < links["p_value"]["beta"]
    )
    assert links["weight_bai"]["all bands"] > 0.9
    assert results.tables["clusters"].iloc[0]["peak"] in CAP[-5:]
    assert "age regressed out" in results.methods
    assert "The traits go with AT-FA" in results.report.read_text(encoding="utf-8")
    with pytest.raises(OfftaskError, match=r"(?s)'FP' as its condition.*--contrast"):
        analyze(tmp_path, "source-cca")


@needs_real_data
def test_arithmetic_lowers_posterior_alpha(tmp_path):
    for file in sorted((REAL_DATA / "eegmat").glob("*.edf")):
        subject, block = file.stem.removeprefix("Subject").split("_")
        raw = mne.io.read_raw_edf(file, include="EEG (?!A2)", verbose="error")
        task = {"1": "rest", "2": "sums"}[block]
        write_run(tmp_path, [], raw.get_data(tmax=60), subject, task, rate_hz=500, channels=raw.ch_names)
    people, recipe = outcomes(tmp_path, NO_ICA | {"contrast": "task=rest,sums"})
    group = source_cca.combine(people, recipe, tmp_path)
    found = group.extras["findings"]
    back = [found.space.sensors.index(f"EEG {name}") for name in ("P3", "Pz", "P4", "O1", "O2")]
    change, test = found.maps["sums-rest"]["alpha"][:, back].mean(axis=1), found.tests["sums-rest"]["alpha"]
    print(group.summary, f"lower in {np.sum(change < 0)} of {len(change)}", change.mean(), test.t[back])
    assert np.sum(change < 0) >= 9
    assert (test.t[back] < 0).all()
    assert test.significant()[back].any()
