import re

import pytest

from offtask.acquisition.importing import import_recording
from offtask.acquisition.lab import Lab, lab_file, load_lab, template_file
from offtask.cli.lab_setup import init_study
from offtask.data_schema.errors import OfftaskError
from support import offtask, refusal, validator_errors
from support.recordings import signal_stream, write_xdf


def test_the_template_shows_every_setting_at_its_default(tmp_path):
    assert load_lab(file=template_file()) == load_lab(tmp_path) == Lab()
    file = tmp_path / "examples.toml"
    file.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", template_file().read_text()))
    lab = load_lab(file=file)
    assert lab.model_dump(exclude_unset=True) == lab.model_dump()


def test_init_never_overwrites_and_the_study_takes_an_import(tmp_path):
    study = tmp_path / "study"
    assert offtask("init", study).stdout.strip() == str(lab_file(study))
    lab_file(study).write_text("[monitor]\nwidth_cm = 40\n")
    assert "already" in refusal("init", study)
    assert load_lab(study).monitor.width_cm == 40
    write_xdf(tmp_path / "a.xdf", signal_stream())
    assert import_recording(tmp_path / "a.xdf", study, "01", "rest").path.exists()
    assert validator_errors(study) == []


def test_init_copies_another_set_up(tmp_path):
    text = "# Room 2\n[signal]\nunit = 'µV'\n"
    (tmp_path / "room.toml").write_text(text, encoding="utf-16")
    init_study(tmp_path / "a", tmp_path / "room.toml")
    assert init_study(tmp_path / "b", tmp_path / "a").read_text(encoding="utf-8") == text
    (tmp_path / "child.toml").write_text("extends = 'room.toml'\n")
    init_study(tmp_path / "c", tmp_path / "child.toml")
    assert load_lab(tmp_path / "c").signal.unit == "µV"
    with pytest.raises(OfftaskError, match="no such file"):
        init_study(tmp_path / "d", tmp_path)
    assert not (tmp_path / "d").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[monitor]\nwidht_cm = 50", "line 2.*Did you mean 'width_cm'"),
        ("[monitor]\ndistance_cm = 0.6", "line 2.*distance_cm"),
        ("[signal]\nmains_hz = 55", "line 2.*50 or 60"),
        ("[signal]\nunit = 'ohm'", "line 2.*uV"),
        ("[signal]\nchannels = ['Cz', 'Cz ']", "line 2.*'Cz' stands twice"),
        ("[triggers]\nkind = 'serial'", "need a port"),
        ("format = 2", "Upgrade"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "lab.toml").write_text(text)
    with pytest.raises(OfftaskError, match=message):
        load_lab(file=tmp_path / "lab.toml")
