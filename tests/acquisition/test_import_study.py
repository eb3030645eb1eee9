"""What an import does to the study around the run."""

import errno
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import pytest

from offtask.acquisition.importing import import_recording
from offtask.data_schema import OfftaskError
from offtask.data_schema.study import RunId
from support import refusal
from support.recordings import beside, marker_stream, read_tsv, signal_stream, snapshot, write_xdf


@pytest.fixture
def first(tmp_path):
    return write_xdf(tmp_path / "first.xdf", signal_stream(), marker_stream([101.0], ["go"]))


@pytest.fixture
def second(tmp_path):
    return write_xdf(tmp_path / "second.xdf", signal_stream(labels=["O1"], desc={"simulated": "true"}))


@pytest.fixture
def study(tmp_path, first):
    import_recording(first, tmp_path / "study", "01", "sart")
    return tmp_path / "study"


def test_an_existing_run_is_refused_however_it_is_typed(study, second):
    before = snapshot(study)
    message = refusal("import", second, "--study", study, "--subject", "sub-1", "--task", "SART")
    assert "already holds" in message and "--overwrite" in message and message.count("\n") == 1
    assert snapshot(study) == before


def test_overwriting_keeps_every_earlier_original_and_edited_table(study, first, second):
    journal = RunId("01", "sart").source(study, "_journal.jsonl")
    journal.write_text("of the first")
    result = import_recording(second, study, "01", "sart", overwrite=True)
    attic = study / "sourcedata/sub-01/replaced/sub-01_task-sart_run-1_1"
    assert str(attic) in result.notes[-1]
    assert (attic / "sub-01_task-sart_run-1_eeg.xdf").read_bytes() == first.read_bytes()
    assert (attic / journal.name).exists() and not journal.exists()
    assert (attic / "bids" / beside(result, "_events.tsv").name).exists()
    assert not beside(result, "_events.tsv").exists()
    assert list(read_tsv(study / "participants.tsv").simulated) == ["true"]

    import_recording(first, study, "01", "sart", overwrite=True)
    originals = [path.read_bytes() for path in study.glob("sourcedata/**/*.xdf")]
    assert sorted(originals) == sorted(file.read_bytes() for file in (first, second, first))
    assert len(read_tsv(study / "sub-01/sub-01_scans.tsv")) == 1
    assert list(read_tsv(study / "participants.tsv").simulated) == ["false"]


def test_importing_the_same_file_again_changes_nothing(study, first):
    before = snapshot(study)
    assert import_recording(first, study, "01", "sart", overwrite=True).notes == []
    assert snapshot(study) == before


def test_an_original_in_sourcedata_stays_there_when_its_run_is_made_again(study):
    original = RunId("01", "sart").source(study, "_eeg.xdf")
    assert "1 EEG" in import_recording(original, study, "01", "sart", channels=["Cz"], overwrite=True).summary
    assert list(study.glob("sourcedata/**/*.xdf")) == [original]


def test_a_recording_that_was_never_imported_is_not_written_over(study, first, second):
    shutil.copy(first, RunId("01", "sart", run=2).source(study, "_eeg.xdf"))
    before = snapshot(study)
    with pytest.raises(OfftaskError, match="another recording"):
        import_recording(second, study, "01", "sart", run=2)
    assert snapshot(study) == before


def test_a_run_from_another_tool_is_recognised_and_kept_whole(study, second):
    (foreign := study / "sub-01/eeg/sub-01_task-sart_run-02_eeg.edf").write_bytes(b"the only copy")
    with pytest.raises(OfftaskError, match="already holds"):
        import_recording(second, study, "01", "sart", run=2)
    import_recording(second, study, "01", "sart", run=2, overwrite=True)
    assert [path.read_bytes() for path in study.glob(f"sourcedata/**/{foreign.name}")] == [b"the only copy"]


def test_hand_edits_survive(study, first, second):
    (study / "README").unlink()
    texts = {"README.md": "Our study", "dataset_description.json": '{"Name": "Ours", "BIDSVersion": "1.9.0"}'}
    for name, text in texts.items():
        (study / name).write_text(text)
    (study / "participants.tsv").write_text(
        "participant_id\tage\tnote\nsub-01\t031\tZoë\n2\t25\t\n", "utf-16"
    )
    (study / "participants.json").write_text('{"age": {"Units": "year"}}')
    scans = study / "sub-01/sub-01_scans.tsv"
    scans.write_text("filename\tremark\neeg/sub-01_task-sart_run-1_eeg.vhdr\tsleepy\n")
    import_recording(second, study, "02", "sart")
    import_recording(first, study, "01", "sart", overwrite=True)
    import_recording(first, study, "01", "sart", run=2)

    assert {name: (study / name).read_text() for name in texts} == texts and not (study / "README").exists()
    assert read_tsv(study / "participants.tsv").values.tolist() == [
        ["sub-01", "031", "Zoë", "false"],
        ["sub-02", "25", "n/a", "true"],
    ]
    assert '"year"' in (study / "participants.json").read_text()
    assert list(read_tsv(scans).remark) == ["sleepy", "n/a"]


def test_a_participants_table_that_cannot_be_read_stops_the_import(study, second):
    (study / "participants.tsv").write_text("name\tage\nA\t3\n")
    before = snapshot(study)
    with pytest.raises(OfftaskError, match="participant_id"):
        import_recording(second, study, "02", "sart")
    assert snapshot(study) == before


@pytest.mark.parametrize(
    "failing", ["sub-01_task-sart_run-1_eeg.vhdr", "participants.tsv", "sub-01_scans.tsv"]
)
def test_a_failure_while_committing_is_taken_back(tmp_path, study, second, monkeypatch, failing):
    before, replace = snapshot(study), Path.replace

    def held_open(source, target):
        # As on Windows, when a spreadsheet has the file open.
        is_new = ".import-" in str(source) and source.parent.name != "dropped"
        if target.name == failing and is_new and ".import-" not in str(target):
            raise PermissionError(errno.EACCES, "Access is denied", str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held_open)
    for folder in (study, tmp_path / "new" / "study"):
        with pytest.raises(PermissionError):
            import_recording(second, folder, "01", "sart", overwrite=True)
    assert snapshot(study) == before
    assert not (tmp_path / "new").exists()


def test_simultaneous_imports_lose_no_row_and_only_one_gets_a_run(tmp_path, first):
    def attempt(subject):
        try:
            return import_recording(first, tmp_path / "study", subject, "sart").run.subject
        except OfftaskError as error:
            return error.cause

    # Each thread restores the log level that it found, which may be another's.
    with mne.use_log_level("ERROR"), ThreadPoolExecutor(4) as pool:
        outcomes = sorted(pool.map(attempt, "1123"))
    assert outcomes == ["1", "2", "3", "The study already holds sub-1_task-sart_run-1."]
    assert sorted(read_tsv(tmp_path / "study/participants.tsv").participant_id) == ["sub-1", "sub-2", "sub-3"]


def test_a_file_in_place_of_the_study_and_a_folder_in_place_of_the_file(tmp_path, first):
    with pytest.raises(OfftaskError, match="not a study folder"):
        import_recording(first, first, 1, "sart")
    with pytest.raises(OfftaskError, match="This is a folder"):
        import_recording(tmp_path, tmp_path / "study", 1, "sart")
