import time

import mne
import numpy as np
import pandas as pd
import pytest

from offtask.acquisition.importing.recording import SourceChannel
from offtask.acquisition.lab import Check, Lab
from offtask.acquisition.preflight.channels import channel_findings, measure_levels
from offtask.acquisition.preflight.findings import name_compactly
from offtask.acquisition.preflight.listener import Heard
from offtask.acquisition.preflight.machine import disk_finding
from offtask.acquisition.preflight.timing import measure_rate_hz, timing_findings
from offtask.acquisition.simulation.brain import CAP_10_20, SimulatedBrain
from offtask.acquisition.streams import Stream
from support import REAL_DATA, needs_real_data


def crosses(values, rate_hz=250, names=CAP_10_20, unit="uV", is_meg=False, **lab):
    channels = [SourceChannel(name, "", unit) for name in names]
    findings = channel_findings(values, rate_hz, channels, Lab.model_validate(lab), is_meg)
    return {each.text.split(":")[0]: each.channels for each in findings if each.blocks}


def simulated(seed=1):
    return SimulatedBrain(seed, seed).render(np.arange(500) / 250, np.zeros_like).astype(float)


def planted(values, rate_hz):
    """Yield each fault's title, and the signal with that fault in its second channel."""
    times_s, own = np.arange(len(values)) / rate_hz, values[:, 1]
    noise = np.random.default_rng(0).normal(size=len(values))
    for title, column in [
        ("Flat", 0 * own),
        ("Flat", 30 + 0.03 * noise),
        ("Railed", 0 * own + 187500),
        ("Railed", np.minimum(own, np.quantile(own, 0.7))),
        ("Noisy", own + 100 * noise * np.sqrt(rate_hz / 72)),
        ("Mains hum", own + 1000 * np.sin(2 * np.pi * 50.1 * times_s)),
        ("Mains hum", own + 1000 * np.sin(2 * np.pi * 59.9 * times_s)),
        ("Not numbers (NaN)", np.where(times_s > 1, np.nan, own)),
    ]:
        yield title, np.column_stack([values[:, 0], column, values[:, 2:]])


@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("V", 1e-6), ("", 44.7)])
def test_each_fault_is_found_in_any_unit(unit, scale):
    for title, values in planted(simulated(), 250):
        assert crosses(values * scale, unit=unit) == {title: ("Fp2",)}


@pytest.mark.parametrize("unit", ["uV", ""])
def test_blinks_offsets_and_drift_are_no_faults(unit):
    times_s = np.arange(500)[:, None] / 250
    for seed in range(8):
        values = simulated(seed) + np.linspace(-30000, 30000, 19) + 300 * times_s
        for blink_s in (0.3, 1.4):
            values[:, :2] += 400 * np.exp(-0.5 * ((times_s - blink_s) / 0.06) ** 2)
        assert crosses(values, unit=unit) == {}


@needs_real_data
def test_real_eeg_passes_until_a_fault_is_planted():
    recordings = []
    for file in sorted(REAL_DATA.glob("eegmat/*.edf")):
        raw = mne.io.read_raw_edf(file, verbose="error")
        recordings.append((raw.get_data()[:19, :-1500].T * 1e6, 500, raw.ch_names[:19]))
    for file in sorted(REAL_DATA.glob("muse-p300/*.csv")):
        table = pd.read_csv(file).iloc[:, 1:6]
        recordings.append((table.to_numpy(), 256, list(table)))
    assert len(recordings) == 35
    for values, rate_hz, names in recordings:
        for unit in ("uV", ""):
            for start in range(0, len(values) - 2 * rate_hz, 10 * rate_hz):
                assert crosses(values[start : start + 2 * rate_hz], rate_hz, names, unit) == {}
            for title, faulty in planted(values[10 * rate_hz : 12 * rate_hz], rate_hz):
                assert list(crosses(faulty, rate_hz, names, unit)) == [title]


def test_levels_are_rms():
    times_s = np.arange(1000)[:, None] / 500
    wave = np.sqrt(2) * (20 * np.sin(2 * np.pi * 21 * times_s) + 70 * np.sin(2 * np.pi * 50.2 * times_s))
    levels = measure_levels(wave, 500, 50)
    assert (levels.band[0], levels.mains[0]) == pytest.approx((20, 70), rel=0.02)


def test_the_lab_names_channels_and_others_are_skipped():
    values = simulated()[:, :7] * 1e-3
    values[:, 2:] = 0
    signal = {
        "channels": ["Fz", "Cz", "Pz", "FCz", "Oz", "TRIGGER", "AUX1"],
        "unit": "mV",
        "reference": "fcz",
    }
    check = {"ignore_channels": ["Oz"]}
    assert crosses(values, names=[""] * 7, unit="V", signal=signal, check=check) == {"Flat": ("Pz",)}
    [cause] = crosses(values, names=[""] * 7, signal={"channels": ["Fz"]})
    assert "`channels`" in cause


def test_meg_sensors_are_compared_with_their_own_kind():
    names = [f"MEG{place:03}{coil}" for place in range(1, 103) for coil in (1, 2, 3)]
    values = np.random.default_rng(0).normal(size=(2000, 306)) * np.tile([2e-13, 2e-11, 2e-11], 102)
    values[:, 3] *= 20
    values[:, 30:90] = 0
    found = crosses(values, 1000, names, "", is_meg=True)
    assert found == {"Noisy": ("MEG0021",), "Flat": tuple(names[30:90])}
    assert name_compactly(found["Flat"], names) == "MEG0111 to MEG0303"
    assert name_compactly(names, names) == "all 306 channels"
    assert name_compactly(names[::2], names).endswith(" and 141 more")


@pytest.mark.parametrize("burst", [1, 12, 125])
@pytest.mark.parametrize("true_hz", [125, 250, 280])
def test_the_rate_is_measured_through_bursts(burst, true_hz):
    index = np.arange(40, 640)
    stamps_s = (index // burst + 1) * burst / true_hz + index % burst * 1e-5
    assert measure_rate_hz(stamps_s, 250) == pytest.approx(true_hz, rel=0.03)


@pytest.mark.parametrize(
    ("changes", "stated_hz", "message"),
    [
        ({}, 500, "set to 250 Hz"),
        ({"stamps_s": np.arange(400) / 200}, None, "200 samples a second instead of 250"),
        ({"stamps_s": np.ones(500)}, None, "do not advance"),
        ({"silent_s": 2.5}, None, "No samples"),
        ({"lag_s": -4.0}, None, "4.0 s ahead"),
        ({"offset_s": None}, None, "cannot be measured"),
        ({"lag_s": -1e9, "stamps_s": time.time() + np.arange(500) / 250}, None, "Unix time"),
    ],
)
def test_each_fault_of_timing_is_one_cross(changes, stated_hz, message):
    fields = {"stamps_s": np.arange(500) / 250, "lag_s": 0.05, "offset_s": 0.0} | changes
    findings = timing_findings(Heard(Stream("amp", "EEG", "", 250, 4), [], **fields), Check(), stated_hz)
    [cross] = [each for each in findings if each.blocks]
    assert message in cross.text and cross.remedy


def test_disk_space_follows_the_length(tmp_path):
    study, meg = tmp_path / "new" / "study", [Stream("amp", "MEG", "", 1000, 306)]
    assert not disk_finding(study, meg, 1, Check(spare_disk_mb=0)).blocks
    assert disk_finding(study, meg, 1e9, Check(spare_disk_mb=0)).blocks
    assert not list(tmp_path.iterdir())
    (tmp_path / "new").touch()
    assert disk_finding(study, meg, 1, Check()).blocks
