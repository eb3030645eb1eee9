import numpy as np
from scipy.stats import spearmanr

from support.sessions import play


def behaviour(effect):
    """Return the hidden state and response time of each trial, and the state and answer of each probe."""
    trials, probes = [], []
    for seed in range(1, 9):
        events, stage = play("sart-digits", seed=seed, effect=effect)
        events["state"] = stage.participant.wandering(events.onset)
        answered = events.query("trial_type == 'stimulus'").dropna(subset="response_time")
        trials.append(np.c_[answered.state, answered.response_time / answered.response_time.median()])
        probes.append(events.query("trial_type == 'probe'")[["state", "answer"]].to_numpy(float))
    return np.concatenate(trials), np.concatenate(probes)


def test_answers_follow_the_state_but_not_perfectly():
    _, probes = behaviour(1.0)
    assert 0.55 < spearmanr(*probes.T).statistic < 0.9
    assert set(probes[:, 1]) == set(range(1, 8))


def test_responses_are_less_steady_while_wandering_unless_there_is_no_effect():
    for effect, low, high in ((1.0, 1.2, 2.0), (0.0, 0.9, 1.1)):
        state, time = behaviour(effect)[0].T
        assert low < time[state > 0.5].std() / time[state < 0.5].std() < high


def test_the_state_drifts_over_tens_of_seconds():
    state = play("sart-digits")[1].participant.wandering(1000 + np.arange(20_000.0))
    assert np.corrcoef(state[:-5], state[5:])[0, 1] > 0.7
    assert abs(np.corrcoef(state[:-150], state[150:])[0, 1]) < 0.2
