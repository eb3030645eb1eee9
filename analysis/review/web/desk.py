"""One rater's desk: what each view shows, and what its keys do."""

import math
import threading
import time
from dataclasses import asdict
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....data_schema.errors import OfftaskError
from ...runs import Run
from ..agreement import agreement
from ..config import load_config
from ..confinement import require_inside
from ..doubts import TO_CODE, artefact_doubts
from ..items import Item, load_items, number
from ..trail import Change, Decision, Trail, review_folder
from ..verdicts import settled
from . import wording
from .surroundings import Surroundings

if TYPE_CHECKING:
    from ..signal_view import SignalView

_UNDECIDED = Decision()
_MARGIN_S = 1.0
_QUEUE_ANSWER_LENGTH = 80
# The search for artefacts works in short turns, and only while the rater pauses.
_SCAN_ITEMS, _SCAN_PAUSE_S = 4, 0.5


class Desk:
    """A study as one rater sees it. Only `agreement` reads other raters' logs, and nothing reads a model."""

    def __init__(self, study: Path, rater: str, events: Path | None = None) -> None:
        self.study = Path(study)
        self.items = items = load_items(self.study, events)
        require_inside(self.study, self.study / "code" / "review.toml", *{item.run.events for item in items})
        self._confine_logs()
        if not items:
            remedy = "If its events have codes of their own, say what they mean with --events MAP."
            raise OfftaskError("The study has no probes or self-caught reports.", remedy, study)
        self.trail, self.config = Trail(study, rater, items), load_config(study)
        self._items = {item.id: item for item in items}
        self._runs: dict[Run, list[Item]] = {}
        for item in items:
            self._runs.setdefault(item.run, []).append(item)
        self._artefacts: dict[str, str] = {}
        self._scanned = self._unreadable = 0
        self._used_at = time.monotonic()
        # MNE's logging and Python's warning filters are global, so one thread reads signal at a time.
        self._reading = threading.Lock()
        self._signal = lru_cache(maxsize=32)(self._open_signal)
        self._surroundings = lru_cache(maxsize=32)(Surroundings)

    def queue(self) -> dict[str, Any]:
        self._used_at = time.monotonic()
        state, rows = self.trail.state(), []
        for item in self.items:
            decision = state.get(item.id, _UNDECIDED)
            answer = item.answer[:_QUEUE_ANSWER_LENGTH]
            rows.append(self._summary(item, decision) | {"answer": answer, "note": bool(decision.note)})
        return {"rows": rows, "scan": " ".join(self._notices())}

    def probe(self, name: str, page: int = 0) -> dict[str, Any]:
        self._used_at = time.monotonic()
        item, state = self._item(name), self.trail.state()
        require_inside(self.study, item.run.events)
        around, decision = self._surroundings(item.run), state.get(item.id, _UNDECIDED)
        try:
            with self._reading:
                start_s, end_s = item.window_s[0] - _MARGIN_S, item.onset_s + _MARGIN_S
                signal = self._signal(item.run).window(start_s, end_s, page)
        except OfftaskError as error:
            signal = {"problem": error.cause}
        dots = [
            {
                "id": other.id,
                "onset_s": other.onset_s,
                "number": _defined(number(other.answer)),
                "doubtful": bool(self._doubts(other, state.get(other.id, _UNDECIDED))),
                "decided": bool(state.get(other.id, _UNDECIDED).status),
            }
            for other in self._runs[item.run]
            if other.question == item.question
        ]
        return self._summary(item, decision) | {
            "question_text": item.question_text,
            "answer_label": wording.labelled(item, item.answer),
            "response_time_s": item.response_time_s,
            "window_s": item.window_s,
            "simulated": item.run.simulated,
            "note": decision.note,
            "choices": wording.choices(item, self.config),
            "reasons": self.config.reasons,
            "bad_channels": sorted(self.trail.bad_channels(item.run)),
            "trials": around.trials(item.window_s[0], item.onset_s),
            "timeline": around.timeline | {"items": dots},
            "signal": signal,
        }

    def decide(self, name: str, action: str, value: str) -> str:
        """Put a decision on disk, and then say what it was."""
        self._used_at = time.monotonic()
        item = self._item(name)
        with self._reading:
            if action.endswith("_channel"):
                self._signal(item.run)
            self.trail.record([Change(item, action, value)])
        said = {
            "note": "note",
            "clear": "reset",
            "bad_channel": f"{value} is bad",
            "good_channel": f"{value} is good",
            "settle": f"settled as {value or 'it is'}",
        }
        return f"{_where(item)}, {said.get(action) or wording.decided(self.trail.state()[name])}"

    def undo(self) -> dict[str, str | None]:
        name = self.trail.undo()
        return {"item": name, "where": name and _where(self._items[name])}

    def agreement(self) -> dict[str, Any]:
        self._confine_logs()
        items = self.items
        verdicts = settled(self.study, items)
        figures = [
            asdict(each)
            | {
                "alpha": _defined(each.alpha),
                "pairs": [asdict(pair) | {"kappa": _defined(pair.kappa)} for pair in each.pairs],
            }
            for each in agreement(items, verdicts)
        ]
        disputes = []
        for item in items:
            if (verdict := verdicts.get(item.id)) and verdict.status in ("settled", "unsettled"):
                given = verdict.decisions
                dispute = {
                    "answer": item.answer,
                    "decisions": [[who, wording.decided(each), each.note] for who, each in given.items()],
                    "choices": wording.settling_choices(item, [d.label for d in given.values()], self.config),
                    "value": verdict.value,
                    "settled_by": verdict.settled_by,
                    "stale": verdict.stale,
                }
                disputes.append(wording.place(item) | dispute)
        return {"figures": figures, "disputes": disputes}

    def look_for_artefacts(self) -> None:
        """Read every window once, and add what is found to the doubts. This is for a thread of its own."""
        # These take a second to import, and a key must not wait for that behind the lock.
        for module in ("..signal_view", "scipy.signal"):
            self._wait_for_pause()
            import_module(module, __package__)
        for run, items in self._runs.items():
            try:
                for at in range(0, len(items), _SCAN_ITEMS):
                    self._wait_for_pause()
                    with self._reading:
                        self._signal(run)
                        self._artefacts.update(artefact_doubts(run, items[at : at + _SCAN_ITEMS]))
            except (OfftaskError, OSError):
                self._unreadable += 1
            self._scanned += 1

    def _wait_for_pause(self) -> None:
        while time.monotonic() - self._used_at < _SCAN_PAUSE_S:
            time.sleep(0.1)

    def _open_signal(self, run: Run) -> "SignalView":
        # MNE is slow to import, and the queue does not need it.
        from ..signal_view import SignalView

        return SignalView(self.study, run)

    def _confine_logs(self) -> None:
        # All of derivatives/ may be a link to a larger disk; a single log may not lead elsewhere.
        folder = review_folder(self.study)
        require_inside(folder, *folder.glob("*.jsonl"))

    def _item(self, name: str) -> Item:
        if name not in self._items:
            raise OfftaskError("The study has no such probe.", "Reload the page.")
        return self._items[name]

    def _doubts(self, item: Item, decision: Decision) -> list[str]:
        uncoded = decision.status not in ("coded", "excluded")
        doubts = [doubt for doubt in item.doubts if doubt != TO_CODE or uncoded]
        return [*doubts, self._artefacts[item.id]] if item.id in self._artefacts else doubts

    def _summary(self, item: Item, decision: Decision) -> dict[str, Any]:
        return wording.place(item) | {
            "kind": item.kind,
            "is_text": item.is_text,
            "doubts": self._doubts(item, decision),
            "status": decision.status,
            "decision": wording.decided(decision),
        }

    def _notices(self) -> list[str]:
        notices = []
        if self._scanned < len(self._runs):
            done = f"{self._scanned} of {len(self._runs)} recordings"
            notices.append(f"Still looking for heavy artefacts ({done} done). Q brings the list up to date.")
        if self._unreadable:
            notices.append(f"Recordings that could not be read: {self._unreadable}.")
        if torn := self.trail.torn_lines():
            notices.append(f"Lines of your log that were cut short and do not count: {len(torn)}.")
        if orphans := self.trail.orphans():
            notices.append(f"Your decisions on probes that are no longer in the study: {len(orphans)}.")
        return notices


def _where(item: Item) -> str:
    minutes, seconds = divmod(int(item.onset_s), 60)
    return f"{item.run.participant_id} at {minutes}:{seconds:02}"


def _defined(value: float) -> float | None:
    """JSON has no NaN."""
    return None if math.isnan(value) else value
