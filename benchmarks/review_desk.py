"""How long a rater waits at the desk, with 100 participants and 10,000 probes, in a real browser."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pybv
from figures import Figure, show
from selenium.webdriver import Keys

from offtask.analysis.review.items import load_items
from offtask.analysis.review.trail import Change, Trail

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.browser import Browser, review_server

PEOPLE, PROBES, TRIALS, SECTION_S, RATE_HZ, CHANNELS = 100, 100, 10, 18, 250, 32
# From the key going down to the frame after the one that shows the next probe.
_STOPWATCH = """
window.waits = [];
document.addEventListener("keydown", (event) => { window.down = event.timeStamp; }, true);
const note = () => waits.push(performance.now() - down);
new MutationObserver(() => requestAnimationFrame(() => setTimeout(note)))
  .observe(document.getElementById("asked"), { childList: true });
"""


def write_study(study: Path) -> None:
    """Give everyone their own simulated events, and hard links to one recording of noise."""
    rng = np.random.default_rng(0)
    signal = 1e-5 * rng.standard_normal((CHANNELS, PROBES * SECTION_S * RATE_HZ), dtype=np.float32)
    names = [f"E{number}" for number in range(CHANNELS)]
    pybv.write_brainvision(data=signal, sfreq=RATE_HZ, ch_names=names, fname_base="one", folder_out=study)
    for person in range(1, PEOPLE + 1):
        folder = study / f"sub-{person:03}" / "eeg"
        folder.mkdir(parents=True)
        stem = folder / f"sub-{person:03}_task-sart"
        for ending in ("eeg", "vmrk"):
            os.link(study / f"one.{ending}", f"{stem}_eeg.{ending}")
        header = (study / "one.vhdr").read_text(encoding="utf-8").replace("=one.", f"={stem.name}_eeg.")
        Path(f"{stem}_eeg.vhdr").write_text(header, encoding="utf-8")
        rows = ["onset\tduration\ttrial_type\tcondition\tquestion\tanswer\tresponse_time\tcorrect"]
        for start_s in range(0, PROBES * SECTION_S, SECTION_S):
            for trial in range(TRIALS):
                response = f"{rng.uniform(0.2, 0.6):.3f}\t{int(rng.random() > 0.05)}"
                rows.append(f"{start_s + 1.4 * trial:.1f}\t0.25\tstimulus\tgo\tn/a\tn/a\t{response}")
            answer = f"{rng.integers(1, 8)}\t{rng.uniform(0.1, 3):.3f}"
            rows.append(f"{start_s + 14}\t0\tprobe\tn/a\tfocus\t{answer}\tn/a")
        Path(f"{stem}_events.tsv").write_text("\n".join(rows) + "\n")


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, Browser() as browser:
        study = Path(folder)
        write_study(study)
        trail = Trail(study, "bench", items := load_items(study))
        trail.record([Change(item, "confirm") for item in items[::2]])
        started = time.perf_counter()
        with review_server(study, "bench") as (_, url):
            printed = time.perf_counter()
            browser.visit(url)
            shown = time.perf_counter()
            assert browser.text("#progress") == f"{PEOPLE * PROBES // 2} of {PEOPLE * PROBES}"
            browser.press(Keys.ENTER)
            browser.execute_script(_STOPWATCH)
            for pause_s in np.random.default_rng(0).uniform(0, 0.9, 60):
                # The longer pauses let the search for artefacts run, as it would under a person's hands.
                time.sleep(pause_s)
                browser.press(Keys.ENTER)
            waits_ms = browser.execute_script("return waits")
            assert "a row" in browser.text("#signal-note")
    yield Figure("Queue: from opening the address to the drawn list", shown - printed, "s", at_most=2)
    yield Figure("Queue: from typing the command, with Python's start", shown - started, "s", at_most=2)
    yield Figure("Save and draw the next probe, median", float(np.median(waits_ms)), "ms", at_most=200)
    yield Figure(
        "Save and draw the next probe, 95th percentile", np.percentile(waits_ms, 95), "ms", at_most=200
    )
    yield Figure("Save and draw the next probe, slowest of 60", max(waits_ms), "ms")


if __name__ == "__main__":
    show(measure())
