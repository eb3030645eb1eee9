"""`offtask analyze` on 10, 40 and 100 small simulated participants, each as a whole process with its report.

No two participants are alike and every cache starts empty. Needs a system with `os.wait4` (Linux or macOS).
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pybv
from figures import Figure, show
from rerun import analysis

FEW, SOME, MANY = 10, 40, 100
CHANNELS = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
RATE_HZ, PROBES, SECTION_S = 128, 20, 8


def add_participant(study: Path, number: int) -> None:
    """Write noise with six trials before each probe, and more alpha before the answers of wandering."""
    rng = np.random.default_rng(number)
    wandering = np.concatenate([rng.permutation([True, False]) for _ in range(PROBES // 2)])
    times_s = np.arange(PROBES * SECTION_S * RATE_HZ) / RATE_HZ
    signal = 5e-6 * rng.standard_normal((len(CHANNELS), len(times_s)))
    signal[-2:] += 2e-6 * np.repeat(wandering, SECTION_S * RATE_HZ) * np.sin(2 * np.pi * 10.3 * times_s)
    rows = []
    for section, off_task in enumerate(wandering):
        rows += [(section * SECTION_S + trial, 0, "stimulus", "n/a", "n/a") for trial in range(1, 7)]
        rows.append((section * SECTION_S + 7, 0, "probe", "focus", "7" if off_task else "1"))
    folder, stem = study / f"sub-{number:03}" / "eeg", f"sub-{number:03}_task-sart"
    pybv.write_brainvision(
        data=signal, sfreq=RATE_HZ, ch_names=CHANNELS, fname_base=f"{stem}_eeg", folder_out=folder
    )
    events = pd.DataFrame(rows, columns=["onset", "duration", "trial_type", "question", "answer"])
    events.to_csv(folder / f"{stem}_events.tsv", sep="\t", index=False)


def measure() -> Iterator[Figure]:
    cpu_s, peak_mb = {}, {}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for before, size in ((0, FEW), (FEW, SOME), (SOME, MANY)):
            for number in range(before, size):
                add_participant(folder / "study", number + 1)
            out = folder / f"results-{size}"
            cpu_s[size], peak_mb[size] = analysis(folder / "study", out, folder / f"cache-{size}", ())
            scored = set(pd.read_csv(out / "scores.tsv", sep="\t")["participant_id"]) - {"group"}
            if len(scored) != size:
                raise RuntimeError(f"Only {len(scored)} of {size} participants were scored.")
            yield Figure(f"{size} participants, CPU time", cpu_s[size], "s")
            yield Figure(f"{size} participants, peak memory", peak_mb[size], "MB")
    # Start-up is much of the smallest run, so the plain ratio alone would hide a cost that grows too fast.
    early_s = (cpu_s[SOME] - cpu_s[FEW]) / (SOME - FEW)
    late_s = (cpu_s[MANY] - cpu_s[SOME]) / (MANY - SOME)
    yield Figure(f"CPU time, {MANY} participants over {FEW}", cpu_s[MANY] / cpu_s[FEW], at_most=MANY / FEW)
    yield Figure(f"CPU time of one more participant, above {SOME} over below", late_s / early_s, at_most=1.25)
    yield Figure(f"Peak memory, {MANY} participants over {FEW}", peak_mb[MANY] / peak_mb[FEW], at_most=1.25)


if __name__ == "__main__":
    show(measure())
