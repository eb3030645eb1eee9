"""A whole folder, the study's shared files, and what the events say."""

import json
import shutil
from pathlib import Path

import hed
import pandas as pd
import pytest

from offtask.acquisition.importing import import_folder, import_recording
from offtask.acquisition.importing.events_files import write_events
from offtask.data_schema import OfftaskError
from offtask.data_schema.events import HED_TAGS, HED_VERSION, TRIAL_TYPES
from support import refusal, validator_errors
from support.recordings import (
    beside,
    events_of,
    marker_stream,
    noise_uv,
    raw_of,
    read_tsv,
    signal_stream,
    snapshot,
    write_xdf,
)

NAME = "sub-P001_ses-S001_task-Default_run-001_eeg"


def record(folder, name, seed):
    signal = signal_stream(values=noise_uv(1000, seed=seed))
    return write_xdf(folder / f"{name}.xdf", signal, marker_stream([101.0, 102.0], ["1", "2"]))


def test_a_folder_is_imported_past_bad_files_and_only_once(tmp_path):
    folder, study = tmp_path / "CurrentStudy", tmp_path / "CurrentStudy" / "bids"
    names = [NAME, f"{NAME}_old1", NAME.replace("_run", "_acq-dry_run"), NAME.replace("P001", "P002")]
    for seed, name in enumerate(names):
        record(folder / name[:8] / "ses-S001/eeg", name, seed)
    record(folder, "untitled", 9)
    (folder / f"{NAME.replace('P001', 'P003')}.xdf").write_text("no recording")
    (folder / f"._{NAME}.xdf").write_text("left by macOS")
    message = refusal("import", folder, "--study", study, "--jobs", 2)
    assert "sub-P003" in message and "untitled.xdf" in message
    assert sorted(path.name for path in study.glob("sub-*/*/eeg/*.vhdr")) == [
        "sub-P001_ses-S001_task-Default_acq-dry_run-1_eeg.vhdr",
        "sub-P001_ses-S001_task-Default_acq-old1_run-1_eeg.vhdr",
        "sub-P001_ses-S001_task-Default_run-1_eeg.vhdr",
        "sub-P002_ses-S001_task-Default_run-1_eeg.vhdr",
    ]
    assert validator_errors(study) == []
    before = snapshot(study)
    assert sorted(each.status for each in import_folder(folder, study)) == ["failed"] * 2 + ["skipped"] * 4
    assert snapshot(study) == before


def test_a_name_used_again_is_not_taken_for_done_and_no_signal_comes_twice(tmp_path):
    folder, study = tmp_path / "in", tmp_path / "study"
    first = record(folder, NAME, 0)
    import_folder(folder, study)
    first.rename(folder / f"{NAME}_old1.xdf")
    shutil.copy(record(folder, NAME, 1), folder / f"{NAME}_old2.xdf")
    new, old, _ = import_folder(folder, study)
    assert (new.status, old.status) == ("failed", "skipped") and "another recording" in new.message
    (folder / f"{NAME}_old2.xdf").unlink()
    assert import_folder(folder, study)[1].status == "skipped"
    with pytest.raises(OfftaskError, match="no XDF"):
        import_folder(study / "sub-P001", study)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_participants_as_excel_saves_them_become_valid_again(tmp_path, encoding):
    import_recording(file := record(tmp_path, "a", 0), study := tmp_path / "study", "01", "sart")
    text = 'Participant ID;age;note\r\nsub-01;31,5;"Zoë; left early"\r\n07;;\r\n;;\r\n'
    (study / "participants.tsv").write_bytes(text.encode(encoding))
    import_recording(file, study, "01", "rest")
    assert (study / "participants.tsv").read_bytes().decode() == (
        "participant_id\tage\tnote\nsub-01\t31.5\tZoë; left early\nsub-07\tn/a\tn/a\n"
    )


def test_mapped_and_simultaneous_events_carry_valid_hed(tmp_path):
    (study := tmp_path / "study").mkdir()
    (study / "dataset_description.json").write_text('{"Name": "Ours", "BIDSVersion": "1.9.0"}')
    (tmp_path / "map.csv").write_text("Code;Trial type;condition;Notes\n1,0;Stimulus;no go;rare\n")
    result = import_recording(record(tmp_path, "a", 0), study, "01", "sart", events=tmp_path / "map.csv")
    assert events_of(result)[["trial_type", "condition"]].values.tolist() == [
        ["stimulus", "no go"],
        ["2", "n/a"],
    ]
    assert list(raw_of(result).annotations.description) == ["stimulus", "2"]
    description = json.loads((study / "dataset_description.json").read_text())
    assert (description["Name"], description["HEDVersion"]) == ("Ours", HED_VERSION)

    assert TRIAL_TYPES.keys() <= HED_TAGS.keys()
    details = [
        {},
        {},
        {"condition": "Ä, (b)", "correct": 1},
        {"question": "focus", "condition": 2, "correct": 0},
    ]
    kinds = [*HED_TAGS, "foreign, marker"]
    rows = [
        {"onset": at, "duration": 0.0, "trial_type": kind} | more
        for at in (-1.0, 1.0)
        for kind in kinds
        for more in details
    ]
    write_events(table := beside(result, "_events.tsv"), rows, 250)
    schema = hed.load_schema(str(Path(hed.__file__).parent / f"schema/schema_data/HED{HED_VERSION}.xml"))
    sidecar = hed.Sidecar(str(table.with_suffix(".json")))
    tagged = hed.TabularInput(str(table), sidecar)
    assert sidecar.validate(schema) == []
    assert {issue["code"] for issue in tagged.validate(schema)} <= {"SIDECAR_KEY_MISSING"}
    tags = pd.Series(tagged.series_a)[read_tsv(table).trial_type == "probe"].iloc[-1]
    assert "Thought-probe" in tags and "ID/focus" in tags and "Incorrect-action" in tags
    assert validator_errors(study) == []
