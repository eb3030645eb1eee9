"""The paper's tables, over participants."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy.stats import PermutationMethod, pearsonr, spearmanr

from ...cleaning import describe_cleaning
from ...features._erp_markers import ERPS, MARKERS
from ...outcome import Group, Outcome
from .participant import WHOLE
from .settings import MethodRecipe
from .statistics import equivalence_p, state_by_period, t_test

if TYPE_CHECKING:
    from ...results import Results

Rows = Iterator[dict[str, Any]]
#: The windows of the paper's Table 1.
_AMPLITUDE_MS = {
    "single-trial": {"P1": (120, 130), "N1": (175, 185), "P3": (400, 500)},
    "averaged": {"P1": (120, 130), "N1": (195, 205), "P3": (400, 500)},
}


def combine(outcomes: list[Outcome], recipe: MethodRecipe, study: Path) -> Group:
    """Return the tests over the participants who were scored."""
    scored = [each for each in outcomes if each.verdict]
    if not scored:
        return Group()
    scores = pd.DataFrame([row for each in scored for row in each.scores])
    trials = pd.concat([each.labelled.trials for each in scored], ignore_index=True)
    people: dict[str, list[dict[str, np.ndarray]]] = {}
    for each in scored:
        people.setdefault(each.labelled.participant_id, []).append(each.extras["erp_svm"])
    means = {
        name: np.array([np.mean([task[name] for task in tasks], axis=0) for tasks in people.values()])
        for name in ("averaged", "single-trial", "z", "times_ms")
    }
    rates = pd.DataFrame([_rate(each) for each in scored])
    bias = rates.merge(scores[(scores["model"] == recipe.name) & (scores["evaluation"] != "across_task")])
    bias = bias[bias["metric"].isin(["sensitivity", "specificity"])]
    rows = {
        "score_tests": _score_tests(scores),
        "behaviour_tests": _behaviour(trials),
        "rate_tests": _rate_tests(rates),
        "bias_tests": _bias(bias),
        "erp_tests": _erps(means),
        "band_tests": (
            {"marker": name} | row
            for name, columns in list(MARKERS.items())[len(ERPS) :]
            for row in state_by_period(means["z"][:, :, columns])
        ),
        "marker_tests": _markers(scored, recipe),
    }
    tables = {name: pd.DataFrame(list(each)).round(6) for name, each in rows.items()} | {"rates": rates}
    return Group(tables={k: v for k, v in tables.items() if len(v)}, extras=means | {"bias": bias})


def _rate(outcome: Outcome) -> dict[str, Any]:
    """The share of wandering among all probes, also those left out; under a contrast, among trials."""
    own = outcome.labelled
    rate = (own.probes["state"] == own.states[1]).mean() if len(own.probes) else own.trials["label"].mean()
    return {"participant_id": own.participant_id, "task": own.task, "rate": round(float(rate), 6)}


def _score_tests(scores: pd.DataFrame) -> Rows:
    keys = ["task", "model", "evaluation", "metric"]
    for key, part in scores.groupby(keys, sort=False):
        yield dict(zip(keys, key, strict=True)) | {"mean": part["value"].mean()} | t_test(part["value"] - 0.5)


def _behaviour(trials: pd.DataFrame) -> Rows:
    correct = (
        trials["correct"]
        .astype(str)
        .str.lower()
        .map({"1": 1, "1.0": 1, "true": 1, "0": 0, "0.0": 0, "false": 0})
    )
    time_ms = 1000 * pd.to_numeric(trials["response_time"], errors="coerce").where(correct != 0)
    for task, part in trials.assign(accuracy=correct, response_time_ms=time_ms).groupby("task", sort=False):
        for measure in ("accuracy", "response_time_ms"):
            by = part.groupby(["participant_id", "label"])[measure].mean().unstack().dropna()
            if len(by):
                means = {"mean_0": by[0].mean(), "mean_1": by[1].mean()}
                yield {"task": task, "measure": measure} | means | t_test(by[1] - by[0])


def _rate_tests(rates: pd.DataFrame) -> Rows:
    by = rates.pivot(index="participant_id", columns="task", values="rate")
    for first, second in combinations(by.columns, 2):
        yield {"tasks": f"{first} minus {second}"} | t_test(by[first] - by[second])


def _bias(bias: pd.DataFrame) -> Rows:
    keys = ["task", "evaluation", "metric"]
    for key, part in bias.groupby(keys, sort=False):
        varied = len(part) > 2 and part["rate"].nunique() > 1 and part["value"].nunique() > 1
        rho, p = _spearman(part["rate"], part["value"]) if varied else (np.nan, np.nan)
        yield dict(zip(keys, key, strict=True)) | {"n": len(part), "rho": rho, "p_value": p}


def _spearman(one: pd.Series, other: pd.Series) -> tuple[float, float]:
    """Return rho and p. The usual approximation calls any three people in order significant."""
    if len(one) > 7:
        return spearmanr(one, other)
    return pearsonr(one.rank(), other.rank(), method=PermutationMethod(n_resamples=np.inf))


def _erps(means: dict[str, np.ndarray]) -> Rows:
    times_ms = means["times_ms"][0]
    for kind, windows in _AMPLITUDE_MS.items():
        for index, (name, site, *_) in enumerate(ERPS):
            start, stop = windows[name]
            distance = np.abs(times_ms - (start + stop) / 2)
            uv = means[kind][:, :, index][..., distance <= max((stop - start) / 2, distance.min())].mean(-1)
            where = {"kind": kind, "marker": f"{name} {site}", "window_ms": f"{start} to {stop}"}
            yield where | t_test(uv[:, 1] - uv[:, 0])


def _markers(scored: list[Outcome], recipe: MethodRecipe) -> Rows:
    if not recipe.single_markers:
        return
    table = pd.concat([each.tables["single_markers"] for each in scored if "single_markers" in each.tables])
    by = table.pivot(index="participant_id", columns="marker", values="balanced_accuracy")
    for name in (*MARKERS, WHOLE):
        gap = by[name] - by[WHOLE]
        yield (
            {"marker": name, "balanced_accuracy": by[name].mean()}
            | t_test(by[name] - 0.5)
            | {"minus_whole": gap.mean(), "p_whole": t_test(gap)["p_value"]}
            | {"p_equivalent": equivalence_p(gap, recipe.evaluation.equivalence_margin)}
        )


def describe(results: "Results") -> str:
    """Return the methods paragraph."""
    recipe = cast(MethodRecipe, results.recipe)
    held_out = " or ".join(dict.fromkeys(each.held_out for each in results.outcomes if each.verdict))
    if not held_out:
        return "No participant could be scored."
    rules = " ".join(dict.fromkeys(each.rule for each in results.labelled))
    C, gamma = (", ".join(f"{value:g}" for value in grid) for grid in (recipe.search.C, recipe.search.gamma))
    return (
        f"{rules} {describe_cleaning(results)} Following Jin, Borst and van Vugt (2019), each trial gave "
        f"single-trial P1, N1 (to {recipe.n1_stop_ms:g} ms) and P3, and theta and alpha power and phase "
        "clustering, at the electrodes nearest PO7, Pz, PO8 and Fz. An RBF support vector machine per "
        f"participant and task was scored on held-out {held_out}. Scaling, oversampling and the choice "
        f"of C ({C}) and gamma ({gamma}, over the number of columns) by up to {recipe.search.folds} grouped "
        f"folds used training trials only. Within-task p is from {recipe.evaluation.permutations} "
        "rotations of the groups' labels, refitting an SVM with C = 1 and gamma = 1 / columns for each."
    )
