import os
import subprocess
import sys
import uuid
from pathlib import Path

import pytest

from offtask.acquisition.lsl import MarkerOutlet, Outlet, Stream, choose_signal, clock, describe, find_signal
from offtask.acquisition.lsl_config import load_pylsl
from offtask.data_schema import OfftaskError
from offtask.data_schema.markers import Marker, decode_marker
from support import ROOT

LOOPBACK = (ROOT / "acquisition" / "loopback.cfg").read_text()
AMP = Stream("Amp", "EEG", "serial-1", 500.0, 32)
MOTION = Stream("Motion", "Accelerometer", "serial-2", 50.0, 3)
VAGUE = Stream("Box", "signal", "serial-3", 256.0, 16)
CODES = Stream("Codes", "Markers", "codes", 0.0, 1, "string")


def python(code, config):
    """Run code in a process whose liblsl has not started. Every config given stays on loopback."""
    prelude = (
        "import os\n"
        "from offtask.acquisition.lsl import *\n"
        "def session():\n"
        "    with MarkerOutlet('x') as outlet: return outlet._outlet.get_info().session_id()\n"
    )
    environment = os.environ | {"LSLAPICFG": str(config)}
    return subprocess.run(
        [sys.executable, "-c", prelude + code], env=environment, capture_output=True, text=True, timeout=60
    )


@pytest.fixture
def lab_config(tmp_path):
    """Settings of a lab's own, which do not mention logging."""
    path = tmp_path / "lab.cfg"
    path.write_text(LOOPBACK.replace("[log]\nlevel = -3\n", "") + "SessionID = our-lab\n")
    assert "[log]" not in path.read_text()
    return path


def test_a_marker_arrives_as_sent_with_its_own_time_though_the_outlet_closes_at_once():
    pylsl, marker = load_pylsl(), Marker(7, "probe", clock() - 3.25, {"answer": "ça 注"})
    with MarkerOutlet(source_id := uuid.uuid4().hex) as outlet:
        info = pylsl.resolve_byprop("source_id", source_id, timeout=20)[0]
        inlet = pylsl.StreamInlet(info)
        inlet.open_stream(20)
        outlet(marker)
    (text,), time_s = inlet.pull_sample(20)
    assert decode_marker(text, time_s) == marker
    assert (info.name(), info.type(), info.nominal_srate()) == ("offtask-markers", "Markers", 0)


def test_the_signal_is_found_on_lsl():
    with Outlet(AMP) as amplifier, Outlet(MOTION), MarkerOutlet("markers"):
        assert describe(find_signal("Amp", timeout_s=20)) == amplifier.stream


@pytest.mark.parametrize(
    ("seen", "name", "chosen"),
    [
        ([MOTION, VAGUE, AMP, CODES], None, AMP),
        ([MOTION, VAGUE], None, VAGUE),
        ([MOTION, AMP], "Motion", MOTION),
        ([MOTION, AMP], " amp", AMP),
        ([AMP, Stream("Amp", "EEG", "serial-9", 500.0, 32)], "serial-1", AMP),
    ],
)
def test_the_signal_is_chosen_by_name_or_else_by_type(seen, name, chosen):
    assert choose_signal(seen, name) == chosen


@pytest.mark.parametrize(
    ("seen", "name", "message"),
    [
        ([], None, "no EEG or MEG stream on LSL. Start the amplifier"),
        ([MOTION], None, r"Found: 'Motion' \(Accelerometer, 3 channels, 50 Hz\).*--stream"),
        ([AMP, CODES], "Anp", "called 'Anp'.*Did you mean 'Amp'"),
        ([CODES], "Codes", "No signal stream on LSL is called 'Codes'"),
        ([AMP, Stream("Cap", "eeg", "", 0.0, 4)], None, "2 LSL streams.*'Amp'.*'Cap'.*Name one"),
        ([AMP, Stream("Amp", "EEG", "serial-9", 500.0, 32)], "Amp", "'serial-9'. Give the source id"),
        ([AMP, AMP], None, "Stop all but one"),
    ],
)
def test_no_signal_or_several_is_explained(seen, name, message):
    with pytest.raises(OfftaskError, match=message):
        choose_signal(seen, name)


def test_a_real_session_keeps_the_labs_settings_and_is_quiet(lab_config):
    result = python("print(session())", lab_config)
    assert (result.stdout, result.stderr) == ("our-lab\n", "")


def test_a_simulation_gets_a_session_of_its_own_that_children_inherit(lab_config):
    code = (
        "clock(); keep_on_this_machine(); keep_on_this_machine()\n"
        "print(session(), os.environ['LSLAPICFG'], open(os.environ['LSLAPICFG']).read(), sep='\\n', end='')"
    )
    sessions = set()
    for result in (python(code, lab_config), python(code, lab_config)):
        assert result.stderr == ""
        session, path, settings = result.stdout.split("\n", 2)
        assert settings == f"{LOOPBACK}SessionID = {session}\n"
        assert not Path(path).exists()
        sessions.add(session)
    assert len(sessions - {"our-lab"}) == 2


def test_a_simulation_does_not_see_real_streams():
    with Outlet(AMP):
        result = python("keep_on_this_machine(); find_signal(None, 0.1)", os.environ["LSLAPICFG"])
    assert "There is no EEG or MEG stream on LSL. Start" in result.stderr


def test_a_simulation_is_refused_once_lsl_runs_on_the_labs_settings(lab_config):
    code = "session()\ntry: keep_on_this_machine()\nfinally: print(os.environ['LSLAPICFG'])"
    result = python(code, lab_config)
    assert "LSL is already running here with other settings" in result.stderr
    assert result.stdout == f"{lab_config}\n"


def test_a_simulation_may_join_lsl_that_is_confined_already(tmp_path):
    (config := tmp_path / "confined.cfg").write_text(f"{LOOPBACK}SessionID = mine\n")
    result = python("session(); keep_on_this_machine(); print(session(), os.environ['LSLAPICFG'])", config)
    assert result.stdout == f"mine {config}\n"


def test_a_missing_settings_file_is_refused_before_liblsl_loads(monkeypatch, tmp_path):
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "gone.cfg"))
    with pytest.raises(OfftaskError, match=r"gone\.cfg: LSLAPICFG names this file, which cannot be read"):
        load_pylsl.__wrapped__()
