from pathlib import Path

import pytest

from offtask.acquisition.importing.channels import resolve_channels
from offtask.acquisition.importing.recording import Recording, SourceChannel
from offtask.acquisition.importing.units import microvolts_per
from offtask.data_schema import OfftaskError
from support.recordings import noise_uv


def resolved(labels, stated="uV", values=None, kind="", **options):
    values = noise_uv(1000, len(labels)) if values is None else values
    channels = [SourceChannel(label, kind, stated) for label in labels]
    recording = Recording([Path("a")], channels, 250, 1000, lambda start, stop: values[start:stop])
    return resolve_channels(recording, **options)


def test_names_and_types():
    expected = {
        "EEG FP1-REF": ("Fp1", "eeg"),
        "Fc5.": ("FC5", "eeg"),
        "EEG T3": ("T7", "eeg"),
        "EEG.AF3": ("AF3", "eeg"),
        "EEG Fpz-Cz": ("Fpz-Cz", "eeg"),
        '"Oz"': ("Oz", "eeg"),
        "B17": ("B17", "eeg"),
        "fp1": ("Fp1-2", "eeg"),
        "EEG A2-A1": ("A2-A1", "misc"),
        "EEG.Battery": ("EEG.Battery", "misc"),
        "Right AUX": ("Right AUX", "misc"),
        "EXG1": ("EXG1", "misc"),
        "ECG ECG": ("ECG", "ecg"),
        "vEOG": ("vEOG", "eog"),
        "TRIGGER": ("TRIGGER", "stim"),
    }
    channels, _ = resolved(list(expected))
    assert {channel.label: (channel.name, channel.kind) for channel in channels} == expected


def test_a_name_outweighs_the_stated_type_and_old_names_do_not_collide():
    channels, _ = resolved(["T3", "T7", "left ear", "Right AUX"], kind="EEG")
    assert [(channel.name, channel.kind) for channel in channels] == [
        ("T3", "eeg"),
        ("T7", "eeg"),
        ("left ear", "eeg"),
        ("Right AUX", "misc"),
    ]


def test_channels_are_picked_or_named():
    picked, _ = resolved(["EEG T3", "Cz", "Pz"], names=["pz", " T7"])
    assert [(channel.index, channel.name) for channel in picked] == [(0, "T7"), (2, "Pz")]
    named, notes = resolved(["", "", ""], kind="EEG", names=["o1", "O2", "ECG"])
    assert [(channel.name, channel.kind) for channel in named] == [
        ("O1", "eeg"),
        ("O2", "eeg"),
        ("ECG", "ecg"),
    ]
    assert notes == []
    assert "--channels" in resolved(["", ""])[1][0]


@pytest.mark.parametrize(
    ("unit", "size_uv"),
    [("microvolts", 1), ("µV", 1), ("μv", 1), ("mV", 1e3), ("Volts", 1e6), ("nV", 1e-3), ("0.5 uV", 0.5)],
)
def test_a_stated_unit_needs_no_note(unit, size_uv):
    channels, notes = resolved(["Cz"], unit, noise_uv(1000, 1) / size_uv)
    assert (channels[0].scale, notes) == (size_uv, [])


@pytest.mark.parametrize(("unit", "size_uv"), [("µV", 1), ("mV", 1e3), ("V", 1e6)])
def test_an_assumed_unit_is_told_with_its_reason(unit, size_uv):
    channels, [note] = resolved(["Cz"], "", (noise_uv(1000, 1) + 4000) / size_uv)
    assert channels[0].scale == size_uv
    assert f": {unit} was assumed, as the signal swings" in note


def test_a_wrong_unit_is_noticed_and_can_be_overridden():
    assert "implausible" in resolved(["Cz"], "V")[1][0]
    channels, notes = resolved(["Cz"], "V", unit="uV")
    assert (channels[0].scale, notes) == (1, ["The file states the unit V; uV is used, as asked."])


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (["Cz"], {"stated": "", "values": noise_uv(1000, 1).round()}, "no unit.*--unit"),
        (["Cz"], {"stated": "counts", "values": noise_uv(1000, 1) * 100}, "no unit.*--unit"),
        (["Cz"], {"unit": "tesla"}, "not a unit of voltage"),
        (["Cz", "Pz"], {"names": ["Czz"]}, "Did you mean 'Cz'"),
        (["Cz", "Pz"], {"names": ["O1", "o1"]}, "twice"),
        (["ECG", "AUX"], {}, "None of the channels is EEG"),
    ],
)
def test_refusals(labels, options, message):
    with pytest.raises(OfftaskError, match=message):
        resolved(labels, **options)


@pytest.mark.parametrize(
    ("size_uv", "spellings"),
    [
        (1, ["-6", "1e-6", "1e-06 V", "10^-6 V", "10**-6V", "10⁻⁶ V", "10-6 V", "0.000001", "[uV]", "ÂµV"]),
        (1, ["Mikrovolt", "micro-volts", "uVolt", "muV", "10^(-6) V", "1 x 10^-6 V"]),
        (1e3, ["-3", "0.001 V", "10^3 uV", "milliVolts"]),
        (1e6, ["0", "V"]),
        (1e-3, ["-9", "1e-9 V"]),
        (0.5, ["0,5 µV", "5e-7V"]),
        (None, ["", "1", "0.02235", "6", "counts", "a.u.", "0 uV", "mV/s", "n/a"]),
    ],
)
def test_spellings_of_units(size_uv, spellings):
    assert {unit: microvolts_per(unit) for unit in spellings} == dict.fromkeys(spellings, size_uv)


def test_other_channels_keep_their_own_units():
    sources = [SourceChannel("Cz"), SourceChannel("ECG", unit="mV"), SourceChannel("AccX", unit="0")]
    recording = Recording([Path("a")], sources, 250, 1000, lambda start, stop: noise_uv(1000)[start:stop])
    channels, _ = resolve_channels(recording, unit="uV")
    assert [(channel.unit, channel.scale) for channel in channels] == [("µV", 1), ("µV", 1e3), ("n/a", 1)]


def test_single_wild_and_flat_channels_are_named():
    _, notes = resolved(["Fz", "Cz", "Pz", "Oz"], values=noise_uv(1000, 4) * [1, 1000, 1, 0])
    assert len(notes) == 2 and "Cz is implausible" in notes[0] and "flat in Oz" in notes[1]


def test_more_types_by_name():
    kinds = {
        "Cz": "eeg",
        "HEOL": "eog",
        "LOC-A2": "eog",
        "EKG": "ecg",
        "STI 014": "stim",
        "Trigger_1": "stim",
    }
    kinds |= {"Resp": "resp", "Response": "misc"}
    assert {channel.label: channel.kind for channel in resolved(list(kinds))[0]} == kinds
