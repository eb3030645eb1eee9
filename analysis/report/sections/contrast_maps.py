"""Where the conditions differ in band power."""

from collections.abc import Iterator

from ...outcome import SIGNIFICANCE
from ...results import Results
from ...summary import p_text
from ...trials import counted
from ..blocks import Block, Picture, Table, Text
from ..plots import new_figure

TITLE = "Where the conditions differ"
ORDER = 10
METHODS = ("source_cca",)


def blocks(results: Results) -> Iterator[Block]:
    from ..brain_maps import draw

    if (found := results.group.extras.get("findings")) is None:
        yield Text(results.group.summary, "lead")
        return
    in_brain, clusters = found.space.sensors is None, results.group.tables["clusters"]
    clusters = clusters[clusters["p_value"] < SIGNIFICANCE]
    people = f"{counted(len(found.people), 'participant')}, at the {'sources' if in_brain else 'sensors'}"
    if not found.tests:
        yield Text(f"The maps are of {people}. Cluster tests need a group.", "lead")
    else:
        n_maps, n_found = sum(map(len, found.maps.values())), len(clusters.groupby(["contrast", "band"]))
        yield Text(f"{n_found} of {n_maps} maps show a significant cluster ({people}).", "lead")
        if 2 ** (len(found.people) - 1) <= 1 / SIGNIFICANCE:
            yield Text("With fewer than 6 participants no cluster can reach p < 0.05.", "note")
    if len(clusters):
        where = ["Peak (MNI, mm)", "Points"] if in_brain else ["Peak", "Sensors"]
        yield Table(
            ["Contrast", "Band", "Power", *where, "t there", "p"],
            [
                [name, band, "more" if t > 0 else "less", peak, str(size), f"{t:.1f}", p_text(p_value)]
                for name, band, peak, t, size, _, p_value in clusters.itertuples(index=False)
            ],
        )
        yield Text(
            "A cluster's p says that the conditions differ, not exactly where. "
            "It is not corrected for the number of maps.",
            "note",
        )
    for name, maps in found.maps.items():
        rows = -(-len(maps) // 2)
        figure = new_figure(rows * (2.1 if in_brain else 3.0))
        for panel, (band, values) in zip(
            figure.subfigures(rows, 2, squeeze=False).flat, maps.items(), strict=False
        ):
            marked = found.tests[name][band].significant() if found.tests else None
            draw(panel, found.space, values.mean(axis=0), f"{name}, {band}", found.unit, marked)
        how = (
            "Slices go through the largest difference (+). Black "
            "outlines are significant clusters, and grey is "
            "the edge of the grid in the template's skull."
            if in_brain
            else "Large dots, or orange bars, are sensors in significant clusters."
        )
        yield Picture.of(figure, f"{name}: the mean difference in power. {how}", results.simulated)
    saved = "NIfTI files in maps/" if in_brain else "in sensor_maps.tsv"
    yield Text(f"These maps, their t-values and each participant's own are {saved}.", "note")
