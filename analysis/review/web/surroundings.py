"""What happened around a probe: the trials before it, and the course of its run."""

from typing import Any

import numpy as np

from ...events import bad_stretches, read_events, trial_rows
from ...runs import Run

_FEWEST_TRIALS, _MOST_TRIALS = 12, 60


class Surroundings:
    """The events of one run."""

    def __init__(self, run: Run) -> None:
        events = read_events(run)
        stimuli = events[events["kind"] == "stimulus"]
        rows = trial_rows(stimuli)
        self._onsets_s = rows["onset"].to_numpy(dtype=float)
        self._times_s = rows["response_time"].to_numpy(dtype=float)
        self._correct = rows["correct"].to_numpy(dtype=float)
        self._shown = stimuli.reindex(columns=["stimulus", "condition"], fill_value="").to_numpy()
        self.timeline = {
            "end_s": float(np.max(events["end"].to_numpy(dtype=float), initial=1)),
            "gaps": bad_stretches(events).tolist(),
            "errors": self._onsets_s[self._correct == 0].tolist(),
        }

    def trials(self, start_s: float, onset_s: float) -> list[dict[str, Any]]:
        """Return the trials from `start_s` to a probe, or more if those are few. The latest is first."""
        start, stop = np.searchsorted(self._onsets_s, [start_s, onset_s])
        count = np.clip(stop - start, _FEWEST_TRIALS, _MOST_TRIALS)
        return [
            {
                "onset_s": self._onsets_s[i],
                "shown": " · ".join(filter(None, self._shown[i])),
                "response_time_s": self._times_s[i] if np.isfinite(self._times_s[i]) else None,
                "correct": None if np.isnan(self._correct[i]) else bool(self._correct[i]),
            }
            for i in reversed(range(max(0, stop - count), stop))
        ]
