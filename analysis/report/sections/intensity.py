"""The tables and figures of the intensity-svr recipe."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...methods.intensity_svr import MethodRecipe
from ...methods.intensity_svr.group import HONEST, PUBLISHED, Findings
from ...methods.intensity_svr.sweep import MODELS
from ...results import Results
from ...summary import p_text
from ...trials import counted
from .. import intensity_figures as figures
from ..blocks import Block, Cell, Picture, Table, Text

TITLE = "Intensity of mind-wandering"
ORDER = 10
METHODS = ("intensity_svr",)
_KERNELS = {"rbf": "RBF", "linear": "linear", "single": "one predictor"}
_MOST_RUNS = 16


def blocks(results: Results) -> Iterator[Block]:
    recipe, found = results.recipe, results.group.extras["findings"]
    assert isinstance(recipe, MethodRecipe)
    for findings in found:
        prefix = f"Task {findings.task}. " if len(found) > 1 else ""
        if findings.reason:
            yield Text(f"{prefix}No model could be tested.", "lead")
            yield Text(findings.reason)
        else:
            yield Text(f"{prefix}The EEG's prediction in held-out people: {findings.verdict}.", "lead")
            yield from _scores(findings, recipe)
            yield from _differences(findings)
            yield from _sweep(findings, recipe)
            yield from _predictors(findings, recipe)
            yield from _courses(findings)
        yield from _ratings(findings)
    yield Text(results.group.extras["screening"], "note")


def _of(findings: Findings, name: str, scheme: str = HONEST) -> pd.DataFrame:
    table = findings.tables[name]
    return table[table["evaluation"] == scheme].reset_index(drop=True)


def _number(value: float, form: str = ".2f") -> str:
    return "–" if np.isnan(value) else format(value, form)


def _p(value: float) -> str:
    return "–" if np.isnan(value) else p_text(value)


def _scores(findings: Findings, recipe: MethodRecipe) -> Iterator[Block]:
    honest, published = _of(findings, "models"), _of(findings, "models", PUBLISHED)
    table = findings.tables["section_predictions"]
    test, people = table[table["held_out"]], table.groupby("held_out")["participant_id"].nunique()
    yield Text(
        f"Trained on {people[False]} participants and tested on {counted(people[True], 'other')} "
        f"({len(test)} sections), Model 1 gives r = {honest['r'].iloc[0]:.2f}. "
        f"Time on task alone gives {honest['r'].iloc[-1]:.2f}."
    )
    rows = []
    for index, (_, row) in enumerate(honest.iterrows()):
        name = Cell("Time on task")
        if index + 1 in MODELS:
            name = Cell(f"Model {index + 1}", note=_KERNELS[row["kernel"]])
        cells: list[str | Cell] = [name, _number(row["n_predictors"], "g"), _number(row["n_electrodes"], "g")]
        cells += [_number(row["r"]), _p(row["p_value"]), _number(row["cv_mse"], ".3f")]
        if index < len(published):
            other = published.iloc[index]
            cells += [_number(other["r"]), f"{other['p_value']:.2g}", _number(other["cv_mse"], ".3f")]
        rows.append(cells + ["–"] * (9 - len(cells)) * bool(len(published)))
    header = ["Model", "Predictors", "Electrodes", "Held-out r", "p", "CV MSE"]
    yield Table(header + ["As published: r", "p", "CV MSE"] * bool(len(published)), rows)
    if len(published):
        yield Text(
            "As published, predictors are screened on the whole training set and one person's sections fall "
            "on both sides of a fold. That flatters the cross-validated error and can change the choice, "
            "but leaks nothing into the held-out r. Its p takes sections to be independent; ours keeps "
            "their order in time. Guessing the mean gives a CV MSE near 1.",
            "note",
        )
    yield Picture.of(figures.scatter_figure(test), "Held-out sections.", findings.simulated)


def _differences(findings: Findings) -> Iterator[Block]:
    published, rows = _of(findings, "r_differences", PUBLISHED), []
    for index, (_, row) in enumerate(_of(findings, "r_differences").iterrows()):
        cells = [
            f"Model {row['first']} over Model {row['second']}",
            _number(row["r_first"] - row["r_second"]),
        ]
        cells += [_number(row["z"]), _p(row["p_value"]), _p(row["p_participants"])]
        if len(published):
            cells += [_number(published["z"][index]), _p(published["p_value"][index])]
        rows.append(cells)
    header = ["Comparison", "Difference in r", "Z", "p", "p over people"]
    yield Table(header + ["As published: Z", "p"] * bool(len(published)), rows)
    yield Text(
        "One-sided and uncorrected. Z takes sections to be independent, as the paper does; "
        "the p over people is a signed-rank test of each held-out person's own difference.",
        "note",
    )


def _sweep(findings: Findings, recipe: MethodRecipe) -> Iterator[Block]:
    swept, models = _of(findings, "threshold_sweep"), _of(findings, "models")
    figure = figures.sweep_figure(findings.tables["threshold_sweep"], models, recipe.search.max_electrodes)
    yield Picture.of(
        figure, "The threshold sweep in the training set. Dots are Models 1–4.", findings.simulated
    )
    rows = []
    for threshold, own in swept.groupby("threshold"):
        chosen = ", ".join(str(index + 1) for index in np.flatnonzero(models["threshold"] == threshold))
        cells: list[str | Cell] = [Cell(f"{threshold:g}", note=chosen and f"Model {chosen}")]
        cells += [str(own[column].iloc[0]) for column in ("n_predictors", "n_electrodes")]
        for _, row in own.iterrows():
            cells += [f"{row['mse']:.3f}", *(f"{row[name]:.3g}" for name in ("gamma", "epsilon", "c"))]
        rows.append(cells)
    header = [
        "Threshold",
        "Predictors",
        "Electrodes",
        "RBF: MSE",
        "γ",
        "ε",
        "C",
        "Linear: MSE",
        "γ",
        "ε",
        "C",
    ]
    yield Table(header, rows)
    yield Text("The honest sweep. threshold_sweep.tsv also has the one as published.", "note")


def _predictors(findings: Findings, recipe: MethodRecipe) -> Iterator[Block]:
    tables = [own for _, own in _of(findings, "predictors").groupby("model", sort=False)]
    used = {f"Model {number}": own for number, own in enumerate(tables, 1)}
    best = tables[-1].iloc[0]
    place = best["first"] if best["kind"] == "power" else f"{best['first']}–{best['second']}"
    yield Picture.of(
        figures.predictor_figure(used, findings.channels, list(recipe.sections.bands_hz)),
        "Each model's predictors: dots for power, lines for coherence; orange where they rise with wandering "
        f"and blue where they fall. The strongest is {best['band']} {best['kind']} at {place} "
        f"(r = {best['r']:.2f} in training). Channels without known positions are drawn in a ring. "
        "All are named in predictors.tsv.",
        findings.simulated,
    )


def _courses(findings: Findings) -> Iterator[Block]:
    course = findings.tables["time_course"].sort_values("held_out", ascending=False, kind="stable")
    run = course.groupby(["participant_id", "session", "run"], dropna=False, sort=False).ngroup()
    shown = f"{min(_MOST_RUNS, run.nunique())} of {counted(run.nunique(), 'run')}"
    yield Picture.of(
        figures.course_figure(course[run < _MOST_RUNS], findings.tables["section_predictions"]),
        f"Model 1's intensity (line) and the ratings (dots) in {shown}; time_course.tsv has all. "
        "A grey line is of someone the model was trained on, and is no evidence that it works.",
        findings.simulated,
    )


def _ratings(findings: Findings) -> Iterator[Block]:
    if (table := findings.tables.get("rating_check")) is None:
        yield Text("Too few response times to check the ratings against.", "note")
        return
    score = next(row for row in findings.scores if row["model"] == "rt_variance")
    yield Picture.of(
        figures.rating_figure(table),
        "Do the ratings follow behaviour? Each person's correlation of rating with response-time variance. "
        f"The mean r is {score['value']:.2f} (signed-rank test of Fisher's z: p {_p(score['p_value'])}).",
        findings.simulated,
    )
