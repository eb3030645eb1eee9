"""Results side by side, with paired statistics over participants."""

import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from ..data_schema.errors import OfftaskError, did_you_mean
from ..data_schema.settings import read_settings
from ..data_schema.tables import numbers, read_table
from .recipe import RECIPE_FORMAT, load_recipe
from .results import Results
from .results_folder import described
from .workflow import analyze

PUBLISHED = "as_published"
_KEY = ["task", "evaluation", "participant_id"]
TEST_COLUMNS = (
    *("task", "evaluation", "metric", "first", "second", "n", "mean_first", "mean_second", "difference"),
    *("ci_low", "ci_high", "second_higher", "d_z", "t", "p_value", "p_holm", "p_wilcoxon"),
)
_MIN_PAIRS = 3


@dataclass(frozen=True)
class Comparison:
    """`scores` has a column for each result. `tests` has a row for each pair, task and evaluation."""

    metric: str
    scores: pd.DataFrame
    tests: pd.DataFrame
    #: What the figures must be read with.
    notes: list[str]
    simulated: bool


@dataclass(frozen=True)
class _Side:
    folder: Path
    model: str
    recipe: dict
    #: The model's rows for single participants.
    scores: pd.DataFrame
    simulated: bool


def compare(
    *results: str | PathLike[str] | Results,
    study: str | PathLike[str] | None = None,
    metric: str | None = None,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Pair the scores of the same participant, task and evaluation, and test the differences.

    Parameters
    ----------
    results
        Two or more results folders, `Results` or recipes. ``NAME:MODEL`` takes another model of scores.tsv.
    study
        Where the results of recipes are. A recipe that has none there yet is run.
    metric
        A metric of scores.tsv; by default ``auc``, or else ``r``.
    jobs, progress
        As for `analyze`.
    """
    if len(results) < 2:
        raise OfftaskError("A comparison needs two results.", "Name two or more folders or recipes.")
    notes: list[str] = []
    found = [_locate(each, study, notes) for each in results]
    for folder, recipe, _ in found:
        if recipe and study and not folder.exists():
            analyze(study, recipe, jobs=jobs, progress=progress)
    sides = _named([_read(folder, model) for folder, _, model in found])
    metric = _shared_metric(sides, metric)
    own = {name: _rows(side, metric) for name, side in sides.items()}
    tests = []
    for first, second in combinations(sides, 2):
        _check_same_question(sides[first], sides[second])
        pairs = own[first].merge(own[second], on=_KEY, suffixes=("_first", "_second"))
        if pairs.empty:
            has = "; ".join(
                f"{n} has {', '.join(own[n].index.unique('evaluation'))}" for n in (first, second)
            )
            cause = f"{first} and {second} score no participant in the same task and evaluation ({has})."
            raise OfftaskError(cause, "Only like is set against like. Analyse the same study with both.")
        notes += _differences(first, second, own, pairs)
        for (task, evaluation), part in pairs.groupby(["task", "evaluation"], sort=False):
            row = {"task": task, "evaluation": evaluation, "metric": metric, "first": first, "second": second}
            tests.append(row | _paired(part["value_first"].to_numpy(), part["value_second"].to_numpy()))
    table = pd.DataFrame(tests, columns=list(TEST_COLUMNS))
    table["p_holm"] = table["p_value"].groupby(table["evaluation"] == PUBLISHED).transform(_holm)
    if (table["evaluation"] == PUBLISHED).any():
        notes.append(
            f"{PUBLISHED} scores can leak. They are set only against each other, and rank no method."
        )
    if (table["evaluation"] == "across_subject").any():
        notes.append("across_subject scores share their training data, so those p-values are too small.")
    if (table["n"] < _MIN_PAIRS).any():
        notes.append(f"A test needs {_MIN_PAIRS} participants with both scores.")
    scores = pd.concat({name: rows["value"] for name, rows in own.items()}, axis=1).reset_index()
    return Comparison(metric, scores, table, notes, any(side.simulated for side in sides.values()))


def _locate(
    given: str | PathLike[str] | Results, study: str | PathLike[str] | None, notes: list[str]
) -> tuple[Path, str | None, str | None]:
    """Return a results folder, the recipe that was named in its place, and the model that was asked for."""
    name, model = str(given.folder if isinstance(given, Results) else given), None
    if not Path(name).exists() and (parts := re.fullmatch(r"(..+):([\w .+-]+)", name)):
        name, model = parts[1], parts[2]
    if Path(name).is_dir():
        return Path(name), None, model
    if study is None or (Path(name).name != name and not Path(name).is_file()):
        remedy = "Name a results folder, or the study and then recipes: offtask compare STUDY A B"
        raise OfftaskError("There is no such results folder.", remedy, name)
    recipe = load_recipe(name)
    folder = Path(study) / "derivatives" / f"offtask-{recipe.name}"
    if (folder / "recipe.toml").is_file():
        used, now = _recipe_of(folder), tomllib.loads(recipe.to_toml())
        # The contrast is the question, not the method, and the results are checked to share it.
        if other := [key for key in used | now if key != "contrast" and used.get(key) != now.get(key)]:
            notes.append(
                f"The results in {folder} were made with other settings than {name} has now "
                f"({', '.join(other)}). Its recipe.toml has them, and `offtask analyze` renews the results."
            )
    return folder, name, model


def _recipe_of(folder: Path) -> dict:
    return read_settings(folder / "recipe.toml", "recipe", None, RECIPE_FORMAT).values


def _read(folder: Path, model: str | None) -> _Side:
    simulated = described(folder).get("Simulated") is True
    recipe, path = _recipe_of(folder), folder / "scores.tsv"
    table = read_table(path, [*_KEY, "model", "metric", "value", "n_trials"])
    table["value"], table["n_trials"] = numbers(table, "value", path), numbers(table, "n_trials", path)
    if table.empty:
        raise OfftaskError("No participant was scored.", "See excluded.tsv for the reasons.", folder)
    model = model or str(recipe.get("name"))
    if not (table["model"] == model).any():
        raise OfftaskError(f"There is no model '{model}'.", did_you_mean(model, table["model"]), path)
    chosen = (table["model"] == model) & (table["participant_id"] != "group") & table["value"].notna()
    if not chosen.any():
        raise OfftaskError(f"{model} has no scores of single participants to pair.", "Leave it out.", path)
    return _Side(folder.resolve(), model, recipe, table[chosen], simulated)


def _named(sides: list[_Side]) -> dict[str, _Side]:
    """Name each by its model, or by as much of its folder as it takes to tell them apart."""
    for names in (
        [side.model for side in sides],
        [side.folder.name for side in sides],
        [f"{side.folder.name}:{side.model}" for side in sides],
        [f"{side.folder}:{side.model}" for side in sides],
    ):
        if len(set(names) - set(_KEY)) == len(sides):
            return dict(zip(names, sides, strict=True))
    raise OfftaskError("The same results are named twice.", "Name each once.")


def _shared_metric(sides: dict[str, _Side], wanted: str | None) -> str:
    shared = sorted(set.intersection(*(set(side.scores["metric"]) for side in sides.values())))
    for metric in [wanted.strip().lower()] if wanted else ["auc", "r"]:
        if metric in shared:
            return metric
    if not shared:
        raise OfftaskError(
            "The results share no metric.", "Compare classifiers, or regressions, but not both."
        )
    cause = f"Not all results have the metric '{wanted or 'auc'}'."
    raise OfftaskError(cause, f"Use --metric. {did_you_mean(wanted or 'auc', shared)}")


def _rows(side: _Side, metric: str) -> pd.DataFrame:
    rows = side.scores[side.scores["metric"] == metric]
    if (again := rows.duplicated(_KEY)).any():
        path, place = side.folder / "scores.tsv", f"line {again.idxmax()}"
        raise OfftaskError("This score is there twice.", "Run `offtask analyze` again.", path, place)
    return rows.set_index(_KEY)[["value", "n_trials"]]


def _check_same_question(first: _Side, second: _Side) -> None:
    both = f"{first.folder.name} and {second.folder.name}"
    if first.recipe.get("contrast") != second.recipe.get("contrast"):
        raise OfftaskError(f"{both} classify different things.", "Give both the same --contrast, or none.")
    if (first.recipe.get("method") == "live") != (second.recipe.get("method") == "live"):
        cause = f"{both} cannot be compared: a live model scores windows of many trials, which is easier."
        raise OfftaskError(cause, "Compare live recipes only with each other.")
    paths = [side.folder / "probes.tsv" for side in (first, second)]
    if all(path.is_file() for path in paths):
        # Every study has a sub-01, but not with the same probes.
        probes = [_probes(path) for path in paths]
        for who in probes[0].keys() & probes[1].keys():
            if not probes[0][who] & probes[1][who]:
                cause = f"{both} have different recordings under the name {who}."
                raise OfftaskError(cause, "Compare results of one study.")


def _probes(path: Path) -> dict[str, set[float]]:
    table = read_table(path, ["participant_id", "onset"])
    onsets = pd.Series(numbers(table, "onset", path).round(2), table.index)
    return {str(who): set(own) for who, own in onsets.groupby(table["participant_id"])}


def _differences(first: str, second: str, own: dict[str, pd.DataFrame], pairs: pd.DataFrame) -> list[str]:
    notes = []
    for name, other in ((first, second), (second, first)):
        alone = own[name].index.difference(pairs.index).to_frame(index=False)
        shared = alone["evaluation"].isin(pairs.index.unique("evaluation"))
        if shared.any():
            who = ", ".join(alone["participant_id"][shared].unique())
            notes.append(f"Left out where {name} has a score and {other} has none: {who}.")
        if not shared.all():
            kinds = ", ".join(alone["evaluation"][~shared].unique())
            notes.append(f"Not compared, since {name} has it and {other} does not: {kinds}.")
    if not pairs["n_trials_first"].equals(pairs["n_trials_second"]):
        notes.append(f"{first} and {second} kept different trials, so more than their models is compared.")
    return notes


def _paired(first: np.ndarray, second: np.ndarray) -> dict[str, float]:
    # Rounded, so that equal differences tie.
    gains = np.round(second - first, 9)
    row = {"n": len(gains), "mean_first": first.mean(), "mean_second": second.mean()}
    row |= {"difference": gains.mean(), "second_higher": int((gains > 0).sum())}
    if len(gains) >= _MIN_PAIRS:
        row["p_wilcoxon"] = stats.wilcoxon(gains).pvalue if gains.any() else 1.0
        if np.ptp(gains) > 0:
            test = stats.ttest_1samp(gains, 0)
            row["ci_low"], row["ci_high"] = test.confidence_interval()
            row |= {"t": test.statistic, "p_value": test.pvalue, "d_z": gains.mean() / gains.std(ddof=1)}
    return row


def _holm(p_values: pd.Series) -> pd.Series:
    rising = p_values.dropna().sort_values()
    return (rising * np.arange(len(rising), 0, -1)).cummax().clip(upper=1).reindex(p_values.index)
