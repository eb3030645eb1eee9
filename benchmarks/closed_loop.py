"""Do triggered probes catch more wandering than random ones? Simulated people, with and without an effect.

Each trains a live model in one session, and has it drive a closed loop in a second, with new noise and
electrode contact. The threshold is what a fifth of that model's held-out estimates exceeded.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from figures import Figure, show
from scipy.stats import ttest_rel

from offtask.analysis import analyze
from offtask.analysis.live.model import LiveModel
from offtask.cli import simulate_study
from offtask.cli.simulation import simulate_run
from offtask.cli.stand_ins import Mind
from offtask.data_schema.events import marker_rows
from offtask.data_schema.study import RunId
from offtask.paradigms.registry import load_protocol
from offtask.paradigms.rehearsal import make_schedule

PEOPLE, SEED = 12, 11
LOOP = 'extends = "sart-digits"\n[tasks.sart]\nblocks = 6\n[tasks.sart.closed_loop]\nthreshold = {}'


def caught(folder: Path, model: LiveModel, effect: float) -> pd.Series:
    """Return the share of probes during true wandering, by the probes' reason."""
    (folder / "loop.toml").write_text(LOOP.format(model.upper_fifth))
    protocol, run = load_protocol(folder / "loop.toml"), RunId(model.saved.participant_id[4:], "sart", "2")
    schedule, study = make_schedule(protocol, run.subject, 1), folder / "looped"
    markers = simulate_run(
        study, run, protocol, schedule, schedule.parts[0], Mind(effect, SEED), model=model
    )[1]
    probes = pd.DataFrame(marker_rows(markers)).query("trial_type == 'probe'")
    truth = pd.read_csv(run.truth(study), sep="\t")
    state = np.interp(probes["onset"] - markers[0].time_s, truth["since_run_start"], truth["wandering"])
    return pd.Series(state > 0.5, probes["probe_reason"]).groupby(level=0).mean()


def measure() -> Iterator[Figure]:
    for effect in (1.0, 0.0):
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            simulate_study("sart-digits", folder / "training", PEOPLE, effect=effect, seed=SEED)
            files = sorted(analyze(folder / "training", "live", cache=False).folder.glob("models/*"))
            shares = pd.DataFrame([caught(folder, LiveModel.load(file), effect) for file in files]).dropna()
        p_value = ttest_rel(shares["triggered"], shares["random"], alternative="greater").pvalue
        target = {"at_most": 0.05} if effect else {"at_least": 0.05}
        yield Figure(f"Effect {effect:g}: people with any trigger, of {PEOPLE}", len(shares))
        for reason in ("triggered", "random"):
            yield Figure(
                f"Effect {effect:g}: {reason} probes during wandering", 100 * shares[reason].mean(), "%"
            )
        yield Figure(f"Effect {effect:g}: p that triggered ones catch more", p_value, **target)


if __name__ == "__main__":
    show(measure())
