"""Plan a study: simulate participants, analyse them, and count the usable classifiers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import binomtest

from ..analysis.cache import Cache
from ..analysis.execution import run_participant
from ..analysis.methods import classify
from ..analysis.recipe import Changes, Recipe, load_recipe
from ..analysis.trials import Labelled
from ..analysis.workflow import labelled_study
from ..data_schema.errors import OfftaskError, check_jobs
from ..data_schema.study import RunId
from ..paradigms.registry import load_protocol
from ..paradigms.rehearsal import make_schedule
from ..protocols.model import Protocol
from .simulation import simulate_run
from .stand_ins import Mind

COLUMNS = (
    *("task", "effect", "wandering", "probes", "usable", "usable_low", "usable_high"),
    *("scored", "mean_auc", "labelled_wandering", "minutes", "participants", "simulated"),
)
WANDERING, EFFECTS, PARTICIPANTS = (0.15, 0.3, 0.5), (0.5, 1.0), 12
#: The methods that give each participant a verdict.
_METHODS = ("classify", "live", "erp_svm", "breath_lstm")
_MOST_SESSIONS = 40


def estimate_power(
    protocol: str | Path,
    *,
    probes: Sequence[int] | None = None,
    wandering: Sequence[float] = WANDERING,
    effects: Sequence[float] = EFFECTS,
    participants: int = PARTICIPANTS,
    recipe: str | Path = "default",
    settings: Changes | None = None,
    seed: int = 0,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Return the share of simulated participants whose classifier is above chance, for each combination.

    Parameters
    ----------
    protocol
        A shipped protocol's name, or a TOML file.
    probes
        Numbers of probes in each task; by default half, all and twice the protocol's. Lapses or miniblocks
        count where they give the labels.
    wandering
        Shares of the time that a participant's mind wanders.
    effects
        How strongly the signal follows the state: 0 is not at all, 1 is realistic.
    participants
        How many to simulate for each combination.
    recipe, settings, jobs
        As for `analyze`.
    seed
        Another seed gives other people.
    progress
        Called with the number of simulations done, and of all.
    """
    loaded, chosen = load_protocol(protocol), load_recipe(recipe, settings)
    _check(chosen, probes, wandering, effects, participants)
    check_jobs(jobs)
    if isinstance(chosen, classify.MethodRecipe):
        # Only the score within a task decides the verdict.
        chosen = chosen.model_copy(update={"evaluation": chosen.evaluation.model_copy(update={"across": ()})})
    report = progress or (lambda done, total: None)
    cells = list(product(sorted(set(effects)), sorted(set(wandering)), range(1, participants + 1)))
    report(0, len(cells))
    own = _probes_of(loaded, chosen, seed)
    counts = sorted(set(probes or (math.ceil(own / 2), own, 2 * own)))
    if counts[-1] * loaded.sessions > _MOST_SESSIONS * own:
        cause = f"{counts[-1]} probes would take over {_MOST_SESSIONS} sessions of this protocol."
        raise OfftaskError(cause, "Give --probes fewer.")
    work = (
        delayed(_one_participant)(_Simulation(loaded, chosen, Mind(effect, seed, rate), number), counts)
        for effect, rate, number in cells
    )
    rows = []
    for done, found in enumerate(Parallel(jobs, return_as="generator")(work), 1):
        rows += found
        report(done, len(cells))
    return _summary(pd.DataFrame(rows))


def _check(
    recipe: Recipe,
    probes: Sequence[int] | None,
    rates: Sequence[float],
    effects: Sequence[float],
    people: int,
) -> None:
    if recipe.method not in _METHODS:
        cause = f"The recipe '{recipe.name}' gives no verdict on a participant's classifier."
        raise OfftaskError(cause, "Use default, live, erp-svm or breath-lstm.")
    if recipe.contrast:
        raise OfftaskError("Power is estimated for labels of attention.", "Leave out the contrast.")
    for flag, values, fits, remedy in (
        ("probes", probes or [1], lambda n: n >= 1 and n % 1 == 0, "Give whole numbers from 1 up."),
        ("wandering", rates, lambda share: 0 < share < 1, "Give shares between 0 and 1, such as 0.3."),
        ("effect", effects, lambda size: 0 <= size < math.inf, "Give 0 for none, or more; 1 is realistic."),
        ("participants", [people], lambda n: n >= 1, "Give 1 or more."),
    ):
        if wrong := [f"{value:g}" for value in values if not fits(value)] or ["empty"] * (not len(values)):
            raise OfftaskError(f"--{flag} cannot be {wrong[0]}.", remedy)


@dataclass(frozen=True)
class _Simulation:
    protocol: Protocol
    recipe: Recipe
    mind: Mind
    number: int

    def add_session(self, study: Path, session: int) -> list[Labelled]:
        """Record one more session, going round the protocol's own, and return the labels of all so far."""
        schedule = make_schedule(self.protocol, self.number, 1 + (session - 1) % self.protocol.sessions)
        for part in schedule.parts:
            run = RunId.typed(study, f"{self.number:02}", part.task, session)
            simulate_run(study, run, self.protocol, schedule, part, self.mind)
        return [each for each in labelled_study(study, self.recipe, None, None)[0] if _count(each)]


def _count(labelled: Labelled) -> int:
    """Return the probes, lapses or miniblocks. Groups are numbered by their place among these."""
    return len(labelled.probes) or labelled.trials["group"].nunique()


def _probes_of(protocol: Protocol, recipe: Recipe, seed: int) -> int:
    """Return how many probes the protocol gives in a task, over all its sessions."""
    with TemporaryDirectory(prefix="offtask-") as folder:
        try:
            labelled = _Simulation(protocol, recipe, Mind(seed=seed), 1).add_session(Path(folder, "study"), 1)
        except OfftaskError as error:
            if error.file != Path(folder, "study"):
                raise
            labelled = []
    if not labelled:
        remedy = "It needs probes, self-caught lapses or FA/FP/AT miniblocks. For another question, pass "
        raise OfftaskError(
            "The protocol gives this recipe no labels.", f"{remedy}--set labels.question=NAME."
        )
    return max(map(_count, labelled)) * protocol.sessions


def _one_participant(simulation: _Simulation, counts: list[int]) -> list[dict[str, object]]:
    """Simulate the most probes once, and analyse the first so many for each count."""
    rows: list[dict[str, object]] = []
    with TemporaryDirectory(prefix="offtask-") as folder:
        for session in range(1, 2 * _MOST_SESSIONS):
            tasks = simulation.add_session(Path(folder, "study"), session)
            if tasks and min(map(_count, tasks)) >= counts[-1]:
                break
        session_s = sum(part.duration_s for part in make_schedule(simulation.protocol, 1, 1).parts)
        for whole, count in product(tasks, counts):
            trials = whole.trials[whole.trials["group"] <= count]
            labelled = replace(whole, trials=trials, probes=whole.probes.iloc[: int(count)])
            (outcome,), _ = run_participant([labelled], simulation.recipe, Cache(Path(folder), reuse=False))
            cell = {"task": whole.task, "effect": simulation.mind.effect, "probes": int(count)}
            found = {
                "wandering": simulation.mind.wandering,
                "usable": bool(outcome.verdict and outcome.verdict.above_chance),
                "scored": outcome.verdict is not None,
                "mean_auc": outcome.verdict.auc if outcome.verdict else math.nan,
                "labelled_wandering": trials["label"].mean(),
                "minutes": session * session_s / 60 * count / _count(whole),
            }
            rows.append(cell | found)
    return rows


def _summary(people: pd.DataFrame) -> pd.DataFrame:
    cells = people.groupby(["task", "effect", "wandering", "probes"])
    table = cells.mean().assign(participants=cells.size(), simulated=1)
    intervals = [
        binomtest(int(own["usable"].sum()), len(own)).proportion_ci(method="wilson") for _, own in cells
    ]
    table["usable_low"], table["usable_high"] = zip(*intervals, strict=True)
    return table.reset_index().round(3).round({"minutes": 0})[list(COLUMNS)]
