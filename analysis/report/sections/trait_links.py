"""The traits, and their canonical correlation with each contrast."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from ....data_schema.traits import traits_are_simulated
from ...outcome import SIGNIFICANCE
from ...results import Results
from ...summary import p_text
from ..blocks import Block, Picture, Table, Text
from ..plots import COLOURS, GREY, new_figure

if TYPE_CHECKING:
    from ...methods.source_cca.group_cca import Cca
    from ...methods.source_cca.space import Space

TITLE = "Traits and the brain"
ORDER = 15
METHODS = ("source_cca",)


def blocks(results: Results) -> Iterator[Block]:
    if (found := results.group.extras.get("findings")) is None:
        return
    simulated = results.simulated or traits_are_simulated(results.study)
    if found.no_link:
        yield Text(f"No CCA was run. {found.no_link}")
    else:
        links = [(name, bands, link) for name, own in found.links.items() for bands, link in own.items()]
        linked = [
            name for name, own in found.links.items() if next(iter(own.values())).p_value < SIGNIFICANCE
        ]
        lead = (
            f"The traits go with {' and '.join(linked)}." if linked else "No contrast goes with the traits."
        )
        yield Text(lead, "lead")
        yield Table(
            ["Contrast", "Bands", "People", "p", "Held-out r", "Fitted r", "p as published", "Trait weights"],
            [
                [
                    *(name, bands, str(link.used.sum()), p_text(link.p_value), f"{link.held_out_r:.2f}"),
                    *(f"{link.r:.2f}", p_text(link.p_as_published)),
                    ", ".join(f"{trait.upper()} {w:+.2f}" for trait, w in link.trait_weights.items() if w),
                ]
                for name, bands, link in links
            ],
        )
        yield Text(
            "Go by p, which is not corrected for the number of contrasts. "
            "The fitted r is high even with no link, "
            "and the held-out r is the best over the penalties, so a "
            "little high too. Single bands are run, and "
            "weights drawn, only where all bands together show a link.",
            "note",
        )
        for name, bands, link in links:
            if link.p_value < SIGNIFICANCE:
                caption = (
                    f"{name}, {bands}. People with more of the positively weighted traits have a higher "
                    "difference where the map is red, and a lower one where it is blue."
                )
                yield Picture.of(_figure(found.space, name, link), caption, simulated)
    if "trait_summary" in results.group.tables:
        yield _traits(results.group.tables["trait_summary"], results.group.tables["trait_correlations"])
        yield Text("Spearman's correlations between the traits, with uncorrected p in brackets.", "note")


def _traits(summary: pd.DataFrame, pairs: pd.DataFrame) -> Table:
    cells = {(b, a): f"{rho:.2f} ({p_text(p)})" for a, b, _, rho, p in pairs.dropna().itertuples(index=False)}
    names = list(summary["trait"])[:-1]
    rows = [
        [name.upper(), str(n), f"{mean:.1f} ({sd:.1f})", f"{low:g}–{high:g}"]
        + [cells.get((name, other), "") for other in names]
        for name, n, mean, sd, low, high in summary.itertuples(index=False)
    ]
    return Table(["Trait", "People", "Mean (SD)", "Range", *map(str.upper, names)], rows)


def _figure(space: "Space", name: str, link: "Cca") -> Figure:
    from ..brain_maps import draw

    rows = -(-len(link.weight_maps) // 2)
    figure = new_figure(2.1 * (rows + 1))
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(rows, 1)).flat
    for panel, (band, weights) in zip(top.subfigures(rows, 2).flat, link.weight_maps.items(), strict=False):
        draw(panel, space, weights, f"{name}, {band}", "weight")
    bars, scatter, curve, null = bottom.subplots(1, 4)
    bars.bar(
        [trait.upper() for trait in link.trait_weights], list(link.trait_weights.values()), color=COLOURS[0]
    )
    bars.axhline(0, color=GREY, linewidth=0.8)
    bars.set(ylabel="Weight")
    scatter.scatter(link.trait_scores, link.brain_scores, s=14, color=COLOURS[0])
    scatter.set(xlabel="Trait score", ylabel="Brain score")
    curve.plot(link.l2_grid, link.held_out_curve, color=COLOURS[0])
    curve.plot(link.l2, link.held_out_r, "o", color=COLOURS[1])
    curve.set(xlabel="L2 penalty", ylabel="Held-out r")
    null.hist(link.null_r, 30, color=GREY)
    null.axvline(link.r_tested, color=COLOURS[1])
    null.set(xlabel="r, permuted and observed", yticks=[])
    return figure
