import time

import numpy as np

from support import refusal
from support.desktop import LiveSession, amplifier, desktop, needs_desktop
from support.sessions import SHORT_DIGITS, protocol_file, read_events

pytestmark = needs_desktop


def test_real_key_presses_reach_events_tsv(tmp_path):
    study, answers = tmp_path / "study", iter(["6", "KP_2"])
    protocol = protocol_file(tmp_path, SHORT_DIGITS.replace("trial_s = 0.8", "trial_s = 1.5"))
    with desktop() as screen, amplifier(), LiveSession(protocol, study, env=screen.env) as session:
        for marker in session.markers():
            if marker.type in ("instructions", "probe"):
                time.sleep(0.35)
                assert np.asarray(screen.screenshot()).max() > 200
                screen.press(*(["9", next(answers)] if marker.type == "probe" else ["space"]))
            elif marker.type == "stimulus" and marker.fields["trial"] != 3:
                screen.press("space")
        assert session.finish() == 0, session.output
    events = read_events(study)
    assert list(events.query("trial_type == 'probe'").answer) == [6, 2]
    trials = events.query("trial_type == 'stimulus'")
    assert list(trials.correct) == [1, 1, 0, 1]
    presses = events.query("trial_type == 'response'").onset.to_numpy()
    np.testing.assert_allclose((trials.onset + trials.response_time).dropna(), presses, atol=1e-3)


def test_no_stream_gets_one_message_and_leaves_nothing(tmp_path):
    with desktop() as screen:
        message = refusal("run", "sart-digits", "--study", tmp_path / "s", "--subject", 1, env=screen.env)
    assert "no EEG or MEG stream" in message
    assert not (tmp_path / "s").exists()
