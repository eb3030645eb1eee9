"""The figures of the intensity-svr recipe."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from .plots import COLOURS, GREY, new_figure
from .scalp import flat_positions

_MOST_LINES = 300


def sweep_figure(swept: pd.DataFrame, models: pd.DataFrame, limit: int) -> Figure:
    """Draw the cross-validated error and the number of electrodes against the threshold."""
    figure = new_figure(3.4)
    left, right = figure.subplots(1, 2, width_ratios=(2, 1))
    for (scheme, kernel), own in swept.groupby(["evaluation", "kernel"], sort=False):
        honest, colour = scheme == "across_subject", COLOURS[kernel == "linear"]
        name = f"{'RBF' if kernel == 'rbf' else 'Linear'}, {'honest' if honest else 'as published'}"
        left.plot(own["threshold"], own["mse"], "-" if honest else ":", color=colour, label=name)
    for number, (_, row) in enumerate(models.head(4).iterrows(), 1):
        point = (row["threshold"], row["cv_mse"])
        left.plot(*point, "o", color=COLOURS[row["kernel"] == "linear"])
        offset = (-7 if number % 2 else 7, 6 if number < 3 else -12)
        left.annotate(str(number), point, xytext=offset, textcoords="offset points", ha="center")
    left.set(xlabel="Threshold |r|", ylabel="Cross-validated MSE")
    left.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1), columnspacing=1)
    sizes = swept.drop_duplicates("threshold")
    right.step(sizes["threshold"], sizes["n_electrodes"], where="mid", color="#333")
    right.axhline(limit, color=GREY, linestyle="--", label="Limit of Models 2 and 4")
    right.set(xlabel="Threshold |r|", ylabel="Electrodes", ylim=(0, None))
    right.yaxis.get_major_locator().set_params(integer=True)
    right.legend(loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def predictor_figure(used: dict[str, pd.DataFrame], channels: list[str], bands: list[str]) -> Figure:
    """Draw a head for each model and band, with a dot for power and a line for coherence."""
    places = flat_positions(channels)
    if on_ring := len(places) < len(channels):
        angles = np.linspace(0, 2 * np.pi, len(channels), endpoint=False)
        places = {name: np.array([np.sin(a), np.cos(a)]) for name, a in zip(channels, angles, strict=True)}
    figure = new_figure(0.5 + 1.25 * len(used))
    grid = figure.subplots(len(used), len(bands), squeeze=False)
    for row, (title, table) in zip(grid, used.items(), strict=True):
        for axes, band in zip(row, bands, strict=True):
            own = table[table["band"] == band].sort_values("r", key=abs).tail(_MOST_LINES)
            lines = [(places[a], places[b]) for a, b in zip(own["first"], own["second"], strict=True)]
            colours = [COLOURS[int(r > 0)] for r in own["r"]]
            axes.add_patch(Circle((0, 0), 1, fill=False, color=GREY))
            if not on_ring:
                axes.plot([-0.12, 0, 0.12], [1, 1.15, 1], color=GREY, linewidth=1)
            axes.plot(*np.array(list(places.values())).T, ".", color=GREY, markersize=3)
            axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.9, alpha=0.7))
            for (start, _), colour, kind in zip(lines, colours, own["kind"], strict=True):
                if kind == "power":
                    axes.plot(*start, "o", color=colour, markersize=5, markeredgecolor="white")
            axes.set(xlim=(-1.35, 1.35), ylim=(-1.35, 1.35), aspect="equal", xticks=[], yticks=[])
            axes.set_frame_on(False)
        row[0].set_ylabel(title)
    for axes, band in zip(grid[0], bands, strict=True):
        axes.set_title(band, loc="center")
    return figure


def scatter_figure(test: pd.DataFrame) -> Figure:
    """Draw each model's predictions against the held-out ratings."""
    figure = new_figure(2.4)
    row = figure.subplots(1, 5, sharex=True, sharey=True)
    for number, axes in enumerate(row, 1):
        axes.plot(test[f"model_{number}"], test["rating_z"], ".", color=COLOURS[0], alpha=0.4, markersize=4)
        axes.set(title=f"Model {number}", xlabel="Predicted (z)")
    row[0].set_ylabel("Rated (z)")
    return figure


def rating_figure(table: pd.DataFrame) -> Figure:
    """Draw each person's correlation of ratings with response-time variance, lowest first."""
    figure = new_figure(2.4)
    axes, table = figure.subplots(), table.sort_values("r")
    axes.bar(table["participant_id"], table["r"], color=[COLOURS[int(r > 0)] for r in table["r"]])
    axes.axhline(0, color=GREY)
    axes.tick_params("x", rotation=90, labelsize=7)
    axes.set_ylabel("r")
    return figure


def course_figure(course: pd.DataFrame, sections: pd.DataFrame) -> Figure:
    """Draw the time course of each run, with the ratings at the middle of their sections."""
    keys = ["participant_id", "session", "run"]
    rated = dict(list(sections.fillna(dict.fromkeys(keys, "")).groupby(keys)))
    runs = course.fillna(dict.fromkeys(keys, "")).groupby(keys, sort=False)
    n_rows = (len(runs) + 1) // 2
    figure = new_figure(0.6 + 1.3 * n_rows)
    for index, (key, own) in enumerate(runs):
        axes, unseen = figure.add_subplot(n_rows, min(2, len(runs)), index + 1), own["held_out"].iloc[0]
        colour = COLOURS[0] if unseen else "#8793a3"
        axes.plot((own["onset"] + own["duration"] / 2) / 60, own["intensity_z"], color=colour, linewidth=1)
        if (probes := rated.get(key)) is not None:
            axes.plot(
                (probes["onset"] + probes["duration"] / 2) / 60, probes["rating_z"], ".", color=COLOURS[1]
            )
        name = " ".join(f"{a}{b}" for a, b in zip(("", "ses-", "run-"), key, strict=True) if b)
        axes.set_title(f"{name}, {'held out' if unseen else 'seen in training'}", size=9)
        axes.set(ylabel="z", xlabel="Minutes" if index >= len(runs) - 2 else "")
    return figure
