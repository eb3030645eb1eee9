"""An import that dies, at whatever point, leaves a valid study and can be repeated."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from offtask.acquisition.importing import import_recording
from offtask.acquisition.importing.transaction import recover
from support import validator_errors
from support.recordings import marker_stream, read_tsv, signal_stream, snapshot, write_xdf

KILLED_BEFORE_THE_HEADER = """
import os, pathlib, signal, sys
from offtask.acquisition.importing import import_recording
replace = pathlib.Path.replace
def dying(source, target):
    if str(target).endswith(".vhdr") and ".import-" not in str(target):
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return replace(source, target)
pathlib.Path.replace = dying
import_recording(*sys.argv[1:], "02", "sart")
"""


def two_recordings(folder):
    first = write_xdf(folder / "a.xdf", signal_stream(), marker_stream([101.0], ["go"]))
    return first, write_xdf(folder / "b.xdf", signal_stream(labels=["O1"]), marker_stream([102.0], ["stop"]))


def states_during(action, study):
    """Return a copy of the study after each rename, which is what a kill at that point would leave."""
    copies, replace = [], Path.replace

    def copying(source, target):
        result = replace(source, target)
        if (study / ".bidsignore").exists() and "unfinished" in (study / ".bidsignore").read_text():
            copies.append(shutil.copytree(study, study.with_name(f"{study.name}-{len(copies)}") / study.name))
        return result

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", copying)
        action()
    return copies


@pytest.mark.parametrize("subject", ["01", "02"], ids=["overwriting", "new participant"])
def test_every_point_of_a_commit_hides_the_run_and_is_taken_back(tmp_path, subject):
    (first, second), study = two_recordings(tmp_path), tmp_path / "study"
    import_recording(first, study, "01", "sart")
    (study / ".bidsignore").write_bytes(b"notes/\r\nno line end")
    before = snapshot(study)
    states = states_during(lambda: import_recording(second, study, subject, "sart", overwrite=True), study)
    assert len(states) > 8
    for state in states:
        hidden, now = (state / ".bidsignore").read_text().split("\n"), snapshot(state)
        changed = [path for path in {*now, *before} if (now.get(path) or None) != (before.get(path) or None)]
        assert all(f"/{path.as_posix()}" in hidden for path in changed if path.parts[0].startswith("sub-"))
        listed = set(read_tsv(state / "participants.tsv").participant_id)
        assert {folder.name for folder in state.glob("sub-*")} <= listed
        # What would be invalid while the run is hidden is hidden with it.
        assert "/participants.tsv" in hidden
        assert ("/sub-01/eeg/sub-01_space-CapTrak_electrodes.json" in hidden) == (subject == "01")
    # Taking back can be killed too.
    for state in [*states_during(lambda: recover(states[-1]), states[-1]), *states]:
        recover(state)
        assert snapshot(state) == before
    import_recording(second, states[5], subject, "sart", overwrite=True)
    assert snapshot(states[5]) == snapshot(study)


def test_a_killed_process_leaves_a_valid_study_and_later_edits_survive(tmp_path):
    (first, second), study = two_recordings(tmp_path), tmp_path / "study"
    import_recording(first, study, "01", "sart")
    assert subprocess.run([sys.executable, "-c", KILLED_BEFORE_THE_HEADER, second, study]).returncode
    assert list(study.glob("sub-02/eeg/*.eeg")) and not list(study.glob("sub-02/eeg/*.vhdr"))
    assert validator_errors(study) == []
    (study / "participants.tsv").write_text("participant_id\tage\nsub-01\t31\nsub-02\t25\n")
    assert import_recording(second, study, "02", "sart").path.exists()
    assert list(read_tsv(study / "participants.tsv").age) == ["31", "25"]
    assert {path.name for path in study.glob(".*")} <= {".offtask.lock"}
