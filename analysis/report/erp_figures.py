"""The figures of Jin, Borst and van Vugt (2019), drawn from a study's own results."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..features._erp_markers import ERPS, MARKERS, mexican_hat
from .plots import COLOURS, GREY, new_figure, plot_states


def behaviour(tests: pd.DataFrame) -> Figure:
    figure, measures = new_figure(2.4), tests.groupby("measure")
    for axes, (measure, part) in zip(
        figure.subplots(1, len(measures), squeeze=False)[0], measures, strict=True
    ):
        axes.bar(part["task"], part["difference"], 0.5, yerr=part["ci_high"] - part["difference"], color=GREY)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set_title(str(measure).replace("_ms", " (ms)").replace("_", " "))
    return figure


def participants(scores: pd.DataFrame) -> Figure:
    figure = new_figure(6.5)
    rows = figure.subplots(3, sharex=True)
    for axes, metric in zip(rows, ("accuracy", "sensitivity", "specificity"), strict=True):
        part = scores[scores["metric"] == metric]
        wide = part.pivot_table("value", "participant_id", ["task", "evaluation"])
        for i, (task, evaluation) in enumerate(wide.columns):
            width, leaky = 0.8 / wide.shape[1], evaluation == "as_published"
            x = np.arange(len(wide)) - 0.4 + (i + 0.5) * width
            label = f"{task}, {evaluation.replace('_', ' ')}"
            axes.bar(
                x, wide[task, evaluation], width, label=label, hatch="///" * leaky, alpha=0.5 if leaky else 1
            )
        axes.axhline(0.5, color="black", linestyle="--", linewidth=0.8)
        axes.set(ylim=(0, 1), ylabel=metric)
    rows[-1].set_xticks(range(len(wide)), wide.index, rotation=90 * (len(wide) > 10))
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def bias(table: pd.DataFrame) -> Figure:
    figure, panels = new_figure(2.8), table.groupby(["evaluation", "task"], sort=False)
    row = figure.subplots(1, len(panels), squeeze=False, sharey=True)[0]
    for axes, ((evaluation, task), panel) in zip(row, panels, strict=True):
        for colour, (metric, part) in zip(COLOURS[::-1], panel.groupby("metric"), strict=True):
            axes.scatter(part["rate"], part["value"], color=colour, label=metric, s=16)
            if part["rate"].nunique() > 2:
                x = np.sort(part["rate"])
                axes.plot(x, np.polyval(np.polyfit(part["rate"], part["value"], 1), x), color=colour)
        axes.set(title=f"{task}, {evaluation}".replace("_", " "), xlabel="rate", ylim=(-0.03, 1.03))
    row[0].legend()
    return figure


def single_markers(tests: pd.DataFrame) -> Figure:
    figure = new_figure(5.5)
    axes, error = figure.subplots(), tests["ci_high"] - tests["difference"]
    axes.errorbar(tests["balanced_accuracy"], tests["marker"], xerr=error, fmt="o", color=COLOURS[0])
    axes.axvline(0.5, color="black", linestyle="--", linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("balanced accuracy")
    return figure


def waveforms(means: dict[str, Any], names: list[str]) -> Figure:
    figure = new_figure(4)
    grid, times_ms = figure.subplots(2, len(ERPS), sharex="col"), means["times_ms"][0]
    for row, kind in zip(grid, ("single-trial", "averaged"), strict=True):
        for i, (name, site, *_) in enumerate(ERPS):
            shown = (times_ms > -100) & (times_ms < (900 if name == "P3" else 350))
            plot_states(row[i], times_ms[shown], means[kind][:, :, i][..., shown], names)
            grid[0, i].set_title(f"{name} {site}")
            grid[1, i].set_xlabel("ms")
        row[0].set_ylabel(f"{kind} (µV)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def bands(z: np.ndarray, names: list[str]) -> Figure:
    figure = new_figure(6)
    grid = figure.subplots(4, 5, sharex=True, sharey=True)
    for axes, (marker, columns) in zip(grid.flat, list(MARKERS.items())[len(ERPS) :], strict=True):
        for state, name in enumerate(names):
            own = z[:, state][:, columns]
            error = own.std(axis=0, ddof=1) / np.sqrt(len(z)) if len(z) > 1 else None
            axes.errorbar(["before", "after"], own.mean(0), error, fmt="o-", color=COLOURS[state], label=name)
        axes.set(title=marker, xlim=(-0.4, 1.4))
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def example(times_ms: np.ndarray, trial: np.ndarray) -> Figure:
    figure = new_figure(2.6)
    left, right = figure.subplots(1, 2)
    left.plot(times_ms, trial[0], color=GREY)
    left.plot(times_ms, trial[1], color=COLOURS[1])
    left.set(xlabel="ms", ylabel="µV")
    scales, lags = np.linspace(200, 2200, 41), times_ms[::4]
    w = [trial[0] @ mexican_hat((times_ms[:, None] - lags) / s) / np.sqrt(s) for s in scales]
    figure.colorbar(right.contourf(lags, scales, w, 20), label="W")
    right.set(xlabel="t (ms)", ylabel="s (ms)")
    return figure
