"""The result of `offtask power` as text and as a figure."""

import io

import pandas as pd


def power_lines(table: pd.DataFrame) -> list[str]:
    """Return, for each task, a grid of the chance of a usable classifier."""
    lines = []
    for task, own in table.groupby("task", sort=False):
        cells = own.assign(
            cell=[
                f"{row.usable:4.0%} ({100 * row.usable_low:.0f}-{100 * row.usable_high:.0f})".ljust(13)
                + ("*" if row.scored < 1 else " ")
                for row in own.itertuples()
            ]
        ).pivot(index=["effect", "wandering"], columns="probes", values="cell")
        minutes = own.groupby("probes")["minutes"].mean()
        heads = [f"{count} probes" for count in cells], [f"{minutes[count]:.0f} min" for count in cells]
        lines += [
            f"Chance of a usable classifier in {task} (simulated, {own['participants'].iloc[0]} participants "
            "each, with 95% intervals)",
            "effect  wandering  " + "  ".join(f"{head:14}" for head in heads[0]),
            " " * 19 + "  ".join(f"{head:14}" for head in heads[1]),
            *(f"{effect:6g}  {rate:9.0%}  " + "  ".join(row) for (effect, rate), *row in cells.itertuples()),
            "",
        ]
    lines.append("Usable: above chance and ahead of time on task, on held-out probes.")
    if (table["scored"] < 1).any():
        lines.append("* Some had too little of one class for any score.")
    return [line.rstrip() for line in lines]


def power_png(table: pd.DataFrame) -> bytes:
    """Draw the chance against the probes: a panel for each task and effect, a line for each rate."""
    import matplotlib.style
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    from ..analysis.report.plots import STYLE

    n_tasks, n_effects = table["task"].nunique(), table["effect"].nunique()
    with matplotlib.style.context(["default", STYLE]):
        figure = Figure(figsize=(1.6 + 3.2 * n_effects, 0.5 + 2.8 * n_tasks), layout="constrained")
        panels = figure.subplots(n_tasks, n_effects, sharey=True, squeeze=False)
        for axes, ((task, effect), own) in zip(panels.flat, table.groupby(["task", "effect"]), strict=True):
            rates = own.groupby("wandering")
            for place, (rate, line) in enumerate(rates):
                # Side by side, so that the intervals do not hide each other.
                x = line["probes"] + 0.012 * own["probes"].max() * (place - (len(rates) - 1) / 2)
                (drawn,) = axes.plot(x, line["usable"], marker="o", label=f"{rate:.0%}")
                axes.vlines(x, line["usable_low"], line["usable_high"], drawn.get_color(), alpha=0.4)
            axes.set(title=f"{task}, effect {effect:g}", xlabel="Probes", ylim=(-0.03, 1.03))
            axes.set_xticks(own["probes"].unique())
        for axes in panels[:, 0]:
            axes.set_ylabel("Chance of a usable classifier")
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(
            *panels[0, 0].get_legend_handles_labels(), title="Wandering", loc="outside right center"
        )
        note = f"Simulated data: {table['participants'].iloc[0]} participants a point, with 95% intervals"
        figure.supxlabel(note, x=0.995, ha="right", size=8, color="#8a5a00")
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=140)
    return image.getvalue()
