"""Every real XDF and BDF file is imported, or refused with its true cause."""

import json
from collections import Counter

import mne_bids
import numpy as np
import pandas as pd
import pytest
import pyxdf

from offtask.acquisition.importing import import_recording
from offtask.acquisition.importing.inspection import inspect_recording
from offtask.data_schema import OfftaskError
from support import REAL_DATA, needs_real_data, validator_errors
from support.recordings import beside, raw_of

pytestmark = needs_real_data

FILES = sorted([*REAL_DATA.glob("xdf/*/*.xdf"), *REAL_DATA.glob("bdf/*.bdf")])
#: Each refusal in turn, and the argument that mends it. No flag can supply a signal that was not recorded.
REFUSED = {
    "minimal": [("no unit of voltage.*--unit", {"unit": "uV"})],
    "empty_streams": [
        ("No stream looks like EEG.*--stream", {"stream": "4"}),
        ("None of the channels is EEG.*--channels", {"channels": ["Cz"]}),
        ("no unit of voltage.*--unit", {"unit": "uV"}),
    ],
    "justMarkers": [("No stream holds a signal", None)],
    "twochannel_string_marker": [("fewer than two samples", None)],
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return tmp_path_factory.mktemp("devices") / "study"


@pytest.fixture(scope="module")
def imported(study):
    results = {}
    for number, file in enumerate(FILES, 1):
        flags = {}
        for message, mend in REFUSED.get(file.stem, []):
            with pytest.raises(OfftaskError, match=message) as refusal:
                import_recording(file, study, number, "device", **flags)
            assert inspect_recording(file, **flags)["refusal"]["cause"] == refusal.value.cause
            if mend is None:
                break
            flags |= mend
        else:
            results[file] = import_recording(file, study, number, "device", **flags)
    return results


def test_one_valid_study_holds_every_file_that_has_a_signal(study, imported):
    assert (len(FILES), len(imported)) == (16, 14)
    assert validator_errors(study) == []


def test_inspect_foretells_each_import(imported):
    for file, result in imported.items():
        flags = {flag: value for _, mend in REFUSED.get(file.stem, []) for flag, value in mend.items()}
        found, raw = inspect_recording(file, **flags), raw_of(result)
        json.dumps(found, allow_nan=False)
        assert (found["refusal"], found["notes"]) == (None, result.notes)
        assert [row["name"] for row in found["channels"]] == raw.ch_names
        assert [row["type"] for row in found["channels"]] == raw.get_channel_types()
        assert found["signal"]["n_samples"] == raw.n_times
        placed = [bool(np.nan_to_num(channel["loc"][:3]).any()) for channel in raw.info["chs"]]
        assert [row["has_position"] for row in found["channels"]] == placed


def test_a_muses_other_sensors_become_physio(imported):
    [(file, result)] = [pair for pair in imported.items() if "P050" in pair[0].name]
    streams = {stream["info"]["type"][0]: stream for stream in pyxdf.load_xdf(file)[0]}
    for kind in ("PPG", "ACC", "GYRO"):
        base = f"_recording-{kind.lower()}_physio"
        table = pd.read_csv(beside(result, f"{base}.tsv.gz"), sep="\t", header=None, dtype=np.float32)
        np.testing.assert_array_equal(table.dropna(), streams[kind]["time_series"])
        sidecar = json.loads(beside(result, f"{base}.json").read_text())
        expected_s = streams[kind]["time_stamps"][0] - streams["EEG"]["time_stamps"][0]
        assert sidecar["StartTime"] == pytest.approx(expected_s, abs=1 / sidecar["SamplingFrequency"])


def test_the_eego_cap_is_placed_and_its_counter_is_not_eeg(imported):
    [result] = [result for file, result in imported.items() if file.parent.name == "eego"]
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(result.path), verbose="warning")
    assert Counter(raw.get_channel_types()) == {"eeg": 124, "eog": 4, "misc": 1}
    assert len(raw.get_montage().ch_names) == 124
    assert any("implausible" in note for note in result.notes)
