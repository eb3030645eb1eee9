"""EDF, BDF, BrainVision and EEGLAB files, each made by another project's writer."""

import edfio
import eeglabio.raw
import numpy as np
import pybv
import pytest
import scipy.io

from offtask.acquisition.importing import import_recording
from offtask.data_schema import OfftaskError
from support import validator_errors
from support.recordings import RATE_HZ, events_of, noise_uv, raw_of

NAMES = ["Fz", "Cz", "Pz"]
SIGNAL_UV = noise_uv(1000).T.astype(float)


def write_edf(folder, unit="mV", size_uv=1e3):
    signals = [
        edfio.EdfSignal(values / size_uv, RATE_HZ, label=f"EEG {name}", physical_dimension=unit)
        for name, values in zip(NAMES, SIGNAL_UV, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(2.0, None, "7")]).write(folder / "a.EDF")
    return folder / "a.EDF"


def write_bdf(folder):
    # The upper inputs float high, and the amplifier's own flags change in mid-run.
    status = np.full(1000, 0xFF00)
    status[500:505] += 7
    status[700:] += 1 << 16
    signals = [
        edfio.BdfSignal(values, RATE_HZ, label=name, physical_dimension="uV")
        for name, values in zip(NAMES, SIGNAL_UV, strict=True)
    ]
    signals.append(
        edfio.BdfSignal(status * 1.0, RATE_HZ, label="Status", physical_range=(-(2**23), 2**23 - 1))
    )
    edfio.Bdf(signals).write(folder / "a.bdf")
    return folder / "a.bdf"


def write_brainvision(folder):
    pybv.write_brainvision(
        data=SIGNAL_UV / 1e6,
        sfreq=RATE_HZ,
        ch_names=NAMES,
        fname_base="a",
        folder_out=folder,
        events=np.array([[500, 7]]),
    )
    return folder / "a.vhdr"


def write_eeglab(folder):
    annotations = [["7"], np.array([2.0]), np.array([0.0])]
    eeglabio.raw.export_set(str(folder / "a.set"), SIGNAL_UV / 1e6, RATE_HZ, NAMES, annotations=annotations)
    return folder / "a.set"


def write_eeglab_pair(folder, **changes):
    content = {key: value for key, value in scipy.io.loadmat(write_eeglab(folder)).items() if key[0] != "_"}
    content["data"].T.astype("<f4").tofile(folder / "a.fdt")
    events = np.array([(7.0, 501.0, 0.0)], dtype=[("type", "O"), ("latency", "O"), ("duration", "O")])
    scipy.io.savemat(folder / "a.set", content | {"data": "a.fdt", "event": events} | changes)
    return folder / "a.set"


def test_every_format_gives_the_same_signal_and_a_valid_study(tmp_path):
    study = tmp_path / "study"
    for run, write in enumerate(
        [write_edf, write_bdf, write_brainvision, write_eeglab, write_eeglab_pair], 1
    ):
        (folder := tmp_path / write.__name__).mkdir()
        result = import_recording(write(folder), study, 1, "t", run=run)
        raw = raw_of(result).pick("eeg")
        assert (raw.ch_names, raw.info["sfreq"], result.notes) == (NAMES, RATE_HZ, []), write
        np.testing.assert_allclose(raw.get_data(units="uV"), SIGNAL_UV, atol=0.01)
        code = "Stimulus/S  7" if write is write_brainvision else "7"
        assert events_of(result).values.tolist() == [[2.0, 0.0, code, 500]], write
        kept = [
            path for path in study.glob("sourcedata/**/*") if f"run-{run}" in str(path) and path.is_file()
        ]
        assert sorted(path.read_bytes() for path in kept) == sorted(
            path.read_bytes() for path in folder.iterdir()
        )
    assert validator_errors(study) == []


@pytest.mark.parametrize(("stated", "unit"), [("", None), ("uv", None), ("mV", "uV")])
def test_an_edf_with_a_missing_odd_or_wrong_unit(tmp_path, stated, unit):
    result = import_recording(write_edf(tmp_path, stated, 1), tmp_path / "study", 1, "t", unit=unit)
    np.testing.assert_allclose(raw_of(result).get_data(units="uV"), SIGNAL_UV, atol=0.01)
    assert len(result.notes) == (stated != "uv")


def test_triggers_are_read_from_a_channel_that_is_not_kept(tmp_path):
    result = import_recording(write_bdf(tmp_path), tmp_path / "study", 1, "t", channels=["Cz"])
    assert (raw_of(result).ch_names, list(events_of(result).trial_type)) == (["Cz"], ["7"])


def cut(path, size):
    path.write_bytes(path.read_bytes()[:size])


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize(
    ("write", "name", "size", "note"),
    [
        (write_edf, "a.EDF", -100, "3 s of the 4 s"),
        (write_brainvision, "a.eeg", 4801, "1 marker(s) lie beyond"),
    ],
)
def test_a_cut_file_gives_what_is_there_and_says_so(tmp_path, write, name, size, note):
    file = write(tmp_path)
    cut(tmp_path / name, size)
    result = import_recording(file, tmp_path / "study", 1, "t")
    signal_uv = raw_of(result).get_data(units="uV")
    np.testing.assert_allclose(signal_uv, SIGNAL_UV[:, : signal_uv.shape[1]], atol=0.01)
    assert note in result.notes[0]


def test_an_edf_that_may_have_pauses_is_refused_only_if_it_has(tmp_path):
    edit(file := write_edf(tmp_path), b"EDF+C", b"EDF+D")
    assert import_recording(file, tmp_path / "study", 1, "t").notes == []
    edit(file, b"+3\x14\x14", b"+9\x14\x14")
    with pytest.raises(OfftaskError, match="paused for 6 s"):
        import_recording(file, tmp_path / "study", 2, "t")


@pytest.mark.parametrize(
    ("write", "spoil", "message"),
    [
        (write_edf, lambda file: cut(file, 300), "ends within its header"),
        (write_edf, lambda file: cut(file, 1400), "before its first sample"),
        (lambda folder: write_bdf(folder).rename(folder / "a.edf"), lambda file: None, "It is BDF"),
        (write_brainvision, lambda file: file.with_suffix(".eeg").unlink(), "needs a.eeg"),
        (write_brainvision, lambda file: edit(file, b"=a.vmrk", b"=old.vmrk"), "MarkerFile=a.vmrk"),
        (write_brainvision, lambda file: cut(file.with_suffix(".eeg"), 0), "no samples"),
        (
            lambda folder: write_brainvision(folder).with_suffix(".eeg"),
            lambda file: None,
            "main file, a.vhdr",
        ),
        (write_eeglab, lambda file: cut(file, 500), "cannot be read as EEGLAB"),
        (write_eeglab_pair, lambda file: file.with_suffix(".fdt").unlink(), r"\.fdt file .* is missing"),
        (write_eeglab_pair, lambda file: cut(file.with_suffix(".fdt"), 400), "a.fdt is shorter"),
        (lambda folder: write_eeglab_pair(folder, trials=4.0), lambda file: None, "cut into epochs"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, capfd, write, spoil, message):
    spoil(file := write(tmp_path))
    capfd.readouterr()
    with pytest.raises(OfftaskError, match=message):
        import_recording(file, tmp_path / "study", 1, "t")
    assert not (tmp_path / "study").exists()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("ending", [".xdf", ".xdfz", ".edf", ".bdf", ".vhdr", ".set", ".csv", ".docx"])
@pytest.mark.parametrize(
    "content", [None, b"", b"Notes from Tuesday\n", b"XDF:\x01\x09\x02\x00" + bytes(range(256))]
)
def test_anything_else_is_refused_by_name(tmp_path, capfd, ending, content):
    file = tmp_path / f"a{ending}"
    if content is not None:
        file.write_bytes(content)
    with pytest.raises(OfftaskError) as refused:
        import_recording(file, tmp_path / "study", 1, "t")
    assert refused.value.file == file and refused.value.remedy
    assert not (tmp_path / "study").exists()
    assert capfd.readouterr() == ("", "")
