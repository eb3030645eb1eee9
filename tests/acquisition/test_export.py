"""The anonymised copy, searched byte by byte for what was planted in the study."""

import gzip
import json
import struct
from datetime import UTC, date, datetime

import mne
import mne_bids
import numpy as np
import pytest
from mne._fiff.write import get_machid

from offtask.acquisition.exporting import export_study
from offtask.acquisition.importing import import_recording
from offtask.acquisition.importing.events_files import write_events
from offtask.analysis import analyze, label
from offtask.data_schema import OfftaskError
from support import validator_errors
from support.probe_studies import CHANNELS, noise, probe_events, with_alpha
from support.recordings import beside, read_tsv, signal_stream, snapshot, write_xdf

SECRET = "Quimby"
DAY, ROOM_DAY = datetime(2021, 3, 17, 9, 30, tzinfo=UTC), datetime(2021, 3, 15, 8, tzinfo=UTC)


def amend(path, **fields):
    path.write_text(json.dumps(json.loads(path.read_text()) | fields))


def write_fif(path, when):
    info = mne.pick_info(mne.channels.read_meg_canonical_info("neuromag"), range(6))
    raw = mne.io.RawArray(noise(2, 6, 1000, when.day) * 1e-7, info, verbose="error").set_meas_date(when)
    raw.info["subject_info"] = {"last_name": SECRET, "his_id": SECRET, "birthday": date(1990, 5, 4)}
    raw.info["device_info"] = {"type": "x", "serial": SECRET, "site": SECRET}
    with raw.info._unlock():
        raw.info.update(experimenter=SECRET, description=SECRET, proj_name=SECRET, acq_pars=SECRET)
    raw.set_annotations(mne.Annotations([1], [0], [f"{SECRET} sneezed"]))
    raw.add_proj(mne.compute_proj_raw(raw, n_grad=1, n_mag=0, verbose="error"), verbose="error")
    raw.info["projs"][0]["desc"] = f"{SECRET}.fif"
    raw.save(path, verbose="error")
    return path


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    study, values = folder / SECRET, (with_alpha(noise(165)).T * 1e6).astype("f4")
    eeg = signal_stream(np.arange(len(values)) / 128, values, CHANNELS, nominal_srate=128, hostname=SECRET)
    belt = signal_stream(
        np.arange(500) / 250, labels=["belt"], name=f"{SECRET}-pc", type=SECRET, desc={"channels": {}}
    )
    run = import_recording(
        write_xdf(folder / f"{SECRET}.xdf", eeg, belt), study, "01", "sart", "20210317", stream="amp"
    )
    rows = [row | {"scale_points": 7, "marker_seq": 1} for row in probe_events()]
    rows += [
        {"onset": 162.0, "trial_type": "probe", "question": "about", "answer": SECRET, "marker_seq": 2},
        {"onset": 162.5, "trial_type": "practice_probe", "answer": "5550123", "marker_seq": 3},
        {"onset": 163.0, "trial_type": f"{SECRET} left", "marker_stream": SECRET, "override": SECRET},
        {"onset": 163.5, "trial_type": f"BAD_{SECRET}", "stimulus": f"C:\\Users\\{SECRET}\\a.png"},
    ]
    write_events(beside(run, "_events.tsv"), [row | {"duration": 0.0} for row in rows], 128)
    amend(beside(run, "_eeg.json"), OfftaskImport={"PreflightOverride": SECRET}, InstitutionName=SECRET)
    amend(study / "dataset_description.json", Authors=[SECRET])
    with run.path.open("a") as header:
        header.write(f"\n{SECRET}\n")
    with run.path.with_suffix(".vmrk").open("a") as markers:
        markers.write(f"Mk1=New Segment,{SECRET},1,1,0,20210317093000000000\n")
    room = write_fif(folder / "room_raw.fif", ROOM_DAY)
    import_recording(write_fif(folder / f"{SECRET}_raw.fif", DAY), study, "02", "rest", "1", empty_room=room)
    (study / "participants.tsv").write_text(
        f"participant_id\tage\tname\tgroup\nsub-01\t93\t{SECRET}\tA\nsub-02\t30.87\tx\tB\nsub-emptyroom\t\t\t\n"
    )
    for name in ("README", "code/lab.toml", "derivatives/a.txt", f"sub-01/{SECRET}.txt", ".bidsignore"):
        (study / name).parent.mkdir(exist_ok=True)
        (study / name).write_text(SECRET)
    return study


def every_byte(folder):
    return b"\n".join(
        name.as_posix().encode() + (data or b"") + (gzip.decompress(data) if name.suffix == ".gz" else b"")
        for name, data in snapshot(folder).items()
    ).lower()


def test_the_copy_holds_no_secret_and_validates_and_analyses(study, tmp_path):
    before, out = snapshot(study), tmp_path / "copy"
    export_study(study, out, keep=["group"])
    assert snapshot(study) == before
    planted = [text.encode() for text in (SECRET.lower(), "5550123", "2021-03", "202103", "30.87")]
    planted += [struct.pack(">i", int(day.timestamp())).lower() for day in (DAY, ROOM_DAY)]
    planted.append(get_machid().astype(">i4").tobytes().lower())
    original, copied = every_byte(study), every_byte(out)
    assert [secret for secret in planted if secret not in original] == []
    assert [secret for secret in planted if secret in copied] == []
    assert validator_errors(out) == []
    assert list(out.rglob("*physio.tsv.gz"))
    assert read_tsv(out / "participants.tsv").values[:2].tolist() == [
        ["sub-01", "89", "A"],
        ["sub-02", "30", "B"],
    ]

    [meg] = out.glob("sub-02/*/meg/*.fif")
    room = mne_bids.get_bids_path_from_fname(meg).find_empty_room(use_sidecar_only=True, verbose="error")
    raw, empty = (mne.io.read_raw_fif(path, verbose="error") for path in (meg, room.fpath))
    assert raw.info["meas_date"] - empty.info["meas_date"] == DAY - ROOM_DAY
    assert raw.info["meas_date"].year < 1925 and room.session == f"{empty.info['meas_date']:%Y%m%d}"
    assert (
        read_tsv(next(meg.parents[1].glob("*scans.tsv"))).acq_time[0][:10]
        == f"{raw.info['meas_date']:%Y-%m-%d}"
    )
    source = mne.io.read_raw_fif(next(study.glob("sub-02/*/meg/*.fif")), verbose="error")
    assert np.array_equal(raw.get_data(), source.get_data())

    results = analyze(out, subjects=["01"])
    assert results.outcomes[0].verdict.auc > 0.9
    assert results.trials[["onset", "label"]].equals(label(study).trials[["onset", "label"]])


def test_a_refused_export_leaves_nothing(study, tmp_path):
    with pytest.raises(OfftaskError, match="No table"):
        export_study(study, tmp_path / "copy", keep=["grop"])
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(OfftaskError, match="cannot lie in the study"):
        export_study(study, study / "copy")
    with pytest.raises(OfftaskError, match="exists already"):
        export_study(study, study.parent)
