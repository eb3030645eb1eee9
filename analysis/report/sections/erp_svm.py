"""The tables and figures of Jin, Borst and van Vugt (2019)."""

from collections.abc import Iterator

import pandas as pd

from ...results import Results
from ...summary import p_text
from .. import erp_figures as draw
from ..blocks import Block, Picture, Table, Text
from ..plots import state_names

TITLE = "The analyses of Jin, Borst and van Vugt (2019)"
ORDER = 15
METHODS = ("erp_svm",)


def _table(frame: pd.DataFrame) -> Table:
    def text(column: str, value: object) -> str:
        if not isinstance(value, float):
            return str(value).replace("_", " ")
        return "–" if pd.isna(value) else p_text(value) if column.startswith("p_") else f"{value:.2f}"

    frame = frame.drop(columns=["ci_low", "ci_high"], errors="ignore")
    rows = [[text(str(column), value) for column, value in row.items()] for row in frame.to_dict("records")]
    return Table([name.replace("_", " ") for name in frame.columns], rows)


def blocks(results: Results) -> Iterator[Block]:
    scored = [each for each in results.outcomes if each.verdict]
    if not scored:
        return
    tables, means, names = results.tables, results.group.extras, state_names(scored)
    simulated, keys = results.simulated, ["task", "model", "evaluation"]
    tests = tables["score_tests"]
    wide = tests.pivot_table("mean", keys, "metric", sort=False)[
        ["accuracy", "sensitivity", "specificity", "auc"]
    ]
    against = tests.loc[tests["metric"] == "balanced_accuracy", [*keys, "n", "t", "p_value", "d"]]
    yield _table(wide.reset_index().merge(against).sort_values("task", kind="stable"))
    yield Text(
        "Means over participants; t, p and d test balanced accuracy against 0.5. “Across task” is trained on "
        "the other task. The verdict's p is that of the untuned SVM, refitted for every permutation.",
        "note",
    )
    if "as_published" in set(tests["evaluation"]):
        yield Text(
            "“As published” is not a real score. It leaves out one trial while the other trials of the same "
            "probe, seconds away and with the same label, stay in training, and it tunes on all trials. "
            "“Within” holds whole stretches of probes out of everything."
        )
    own = results.scores[results.scores["model"].str.startswith(results.recipe.name)]
    yield Picture.of(draw.participants(own), "Each participant (Fig. 4). Hatched scores leak.", simulated)
    caption = f"Sensitivity and specificity against the rate of “{names[1]}” (Fig. 5)."
    yield Picture.of(draw.bias(means["bias"]), caption, simulated)
    yield _table(tables["bias_tests"])
    if "rate_tests" in tables:
        yield Text(f"The rate of “{names[1]}”, between tasks:")
        yield _table(tables["rate_tests"])
    if "behaviour_tests" in tables:
        caption = f"Behaviour, {names[1]} minus {names[0]}, with 95% intervals (Fig. 3)."
        yield Picture.of(draw.behaviour(tables["behaviour_tests"]), caption, simulated)
        yield _table(tables["behaviour_tests"].rename(columns={"mean_0": names[0], "mean_1": names[1]}))
    if "marker_tests" in tables:
        caption = "Each marker alone on held-out probes of all tasks, with 95% intervals (Fig. 6)."
        yield Picture.of(draw.single_markers(tables["marker_tests"]), caption, simulated)
        yield _table(tables["marker_tests"].drop(columns="difference"))
    yield Picture.of(
        draw.waveforms(means, names), "ERPs by state, with standard errors (Fig. 7a).", simulated
    )
    yield Text(f"Mean amplitude in µV, {names[1]} minus {names[0]} (Table 1):")
    yield _table(tables["erp_tests"])
    caption = "Power and phase clustering as z-scores, before and after the stimulus (Fig. 7b)."
    yield Picture.of(draw.bands(means["z"], names), caption, simulated)
    yield Text(
        "The effect of state; band_tests.tsv also has period and interaction. No p-value is corrected."
    )
    yield _table(tables["band_tests"].query("effect == 'state'"))
    first = scored[0].extras["erp_svm"]
    caption = "One trial at Pz with the wavelet fitted as its P3, and its transform (Fig. 2)."
    yield Picture.of(draw.example(first["times_ms"], first["example"]), caption, simulated)
    missing = sum(each.extras["erp_svm"]["no_peak"] for each in scored)
    yield Text(
        f"In {missing} of {len(tables['markers'])} trials an ERP had no local extreme, so its largest "
        "value was taken. These electrodes stood for the paper's:"
    )
    used = tables["electrodes"].groupby(["site", "electrode"], sort=False)
    yield _table(
        used.agg(angle_deg=("angle_deg", "max"), participants=("participant_id", "nunique")).reset_index()
    )
