import numpy as np
import pytest
from PIL import Image

from offtask.data_schema import OfftaskError
from offtask.paradigms.display import InstantDisplay, Key
from offtask.paradigms.registry import load_protocol
from offtask.paradigms.rehearsal import make_schedule, stimulus_problems
from support.sessions import EVERY_PROBE, SHORT_DIGITS, play, protocol_file


class Pressing(InstantDisplay):
    """Presses keys at given times after the start."""

    def __init__(self, *presses):
        super().__init__()
        self.waiting = [Key(name, self.now() + time_s) for time_s, name in presses]

    def idle(self, until_s):
        super().idle(min([until_s, *(key.time_s for key in self.waiting)]))

    def pressed(self):
        due = [key for key in self.waiting if key.time_s <= self.now()]
        self.waiting = self.waiting[len(due) :]
        return due


@pytest.mark.parametrize(
    ("base", "task"),
    [
        ("sart-digits", "sart"),
        ("sart-words", "sart"),
        ("visual-search", "search"),
        ("breath-counting", "breath"),
        ("fa-fp-at", "fafpat"),
        ("five-tasks", "fivetasks"),
    ],
)
def test_any_task_carries_any_probes_in_a_row(tmp_path, base, task):
    text = f'extends = "{base}"\n[tasks.{task}]\nblocks = 1\n'
    text += f'probes = ["rating", "pick", "slide", "say"]\n{EVERY_PROBE}'
    probes = play(protocol_file(tmp_path, text))[0].query(
        "trial_type == 'probe' and question in ('rating', 'pick', 'slide', 'say')"
    )
    assert len(probes) and list(probes.question) == ["rating", "pick", "slide", "say"] * (len(probes) // 4)
    answers = probes.groupby("question").answer.agg(set)
    assert (
        answers["rating"] <= {1, 2, 3, 4, 5}
        and answers["pick"] <= {1, 2}
        and answers["slide"] <= set(range(0, 101, 5))
    )
    assert all(isinstance(answer, str) and answer for answer in answers["say"])


def test_a_question_can_time_out(tmp_path):
    events, _ = play(protocol_file(tmp_path, SHORT_DIGITS + "[probes.focus]\ntimeout_s = 0.2"))
    assert list(events.query("trial_type == 'probe'").duration) == [0.2, 0.2]
    assert "answer" not in events


def test_lapses_are_caught_while_wandering_and_lead_to_the_questionnaire():
    events, stage = play("breath-counting")
    caught = events.index[events.trial_type == "self_caught"]
    assert len(caught) >= 6
    for row in caught:
        assert list(events.question[row + 1 : row + 4]) == ["lapse_length", "lapse_topic", "sleepiness"]
        assert events.onset[row - 1] + events.duration[row - 1] == pytest.approx(events.onset[row], abs=1e-5)
    resumed = events.query("trial_type == 'counting'").onset
    assert stage.participant.wandering(events.onset[caught] - 3).mean() > 0.7
    assert stage.participant.wandering(resumed + 3).mean() < 0.2


def pictures_protocol(folder):
    for name in ("neutral", "negative"):
        (folder / name).mkdir()
        (folder / name / "Thumbs.db").touch()
        for number in range(32):
            Image.new("RGB", (8, 6)).save(folder / name / f"{name}{number}.JPG")
    return protocol_file(
        folder, 'extends = "fa-fp-at"\n[tasks.fafpat]\nfp_folder = "neutral"\nat_folder = "negative"'
    )


def test_chosen_pictures_are_each_shown_once_over_two_sessions(tmp_path):
    protocol = pictures_protocol(tmp_path)
    first, stage = play(protocol)
    second, _ = play(protocol, session=2, history=stage.history)
    assert "selection" not in set(second.trial_type)
    for condition in ("FP", "AT"):
        chosen = first[(first.trial_type == "selection") & (first.condition == condition)].stimulus
        shown = [
            name
            for each in (first, second)
            for name in each[(each.trial_type == "cue") & (each.condition == condition)].stimulus
        ]
        assert len(set(chosen)) == 16 and sorted(shown) == sorted(chosen)


def test_a_damaged_picture_and_an_undrawable_text_are_found_beforehand(tmp_path):
    file = pictures_protocol(tmp_path)
    (tmp_path / "negative" / "negative7.JPG").write_bytes(b"\xff\xd8 cut short")
    file.write_text(file.read_text() + '\nfa_instruction = "\\U0010FFFD \\U00013000 \\U0001E900"')
    protocol = load_protocol(file)
    picture, text = stimulus_problems(protocol, make_schedule(protocol, 1))
    assert "negative7.JPG" in str(picture) and "No installed font" in str(text)


def test_a_session_beyond_the_protocol_is_refused():
    with pytest.raises(OfftaskError, match="no session 3"):
        make_schedule(load_protocol("fa-fp-at"), 1, 3)


def test_an_unconfirmed_abort_or_pause_changes_nothing():
    stray = play("sart-digits", Pressing((100, "escape"), (104, "y"), (150, "p"), (151, "n")))[0]
    assert stray.equals(play("sart-digits")[0])


def test_a_confirmed_abort_ends_the_run():
    last = play("sart-digits", Pressing((100, "escape"), (101, "y")))[0].iloc[-1]
    assert (last.trial_type, last.onset, last.block) == ("abort", 1101, 1)


def test_a_pause_waits_for_the_trial_to_end_and_spoils_none():
    events, _ = play("sart-digits", Pressing((70, "p"), (70.1, "y"), (200, "p")))
    ((_, pause),) = events.query("trial_type == 'BAD_pause'").iterrows()
    trials = events.query("trial_type == 'stimulus'")
    assert pause.onset == pytest.approx(trials.onset[trials.onset < pause.onset].max() + 2)
    assert (
        pause.onset + pause.duration == pytest.approx(1200) == trials.onset[trials.onset > pause.onset].min()
    )
    assert len(trials) == trials.correct.count() == 420
    np.testing.assert_allclose(trials.onset, trials.planned_onset, atol=1e-5)


def test_a_pause_stops_a_long_stretch_at_once_and_lengthens_it():
    events, _ = play("five-tasks", Pressing((20, "p"), (21, "y"), (121, "p")))
    assert events.query("trial_type == 'BAD_pause'")[["onset", "duration"]].values.tolist() == [[1021, 100]]
    first = events.query("trial_type == 'miniblock'").iloc[0]
    assert first.duration == 160
    assert events.query("trial_type == 'cue'").onset.iloc[1] == pytest.approx(first.onset + 160)
