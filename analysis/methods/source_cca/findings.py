"""From everybody's power to contrast maps, their clusters, and their link with traits."""

import re
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from ....data_schema.errors import OfftaskError, did_you_mean
from ....data_schema.tables import find_column, is_missing, read_table
from ....data_schema.traits import read_traits
from ...cache import cached
from ...outcome import SCORE_COLUMNS, SIGNIFICANCE, Group, Outcome
from ...summary import p_text
from .group_cca import Cca, single_band_ccas, trait_cca
from .group_clusters import ClusterTest, cluster_test
from .group_traits import trait_table
from .participant import Power
from .settings import MethodRecipe
from .space import Space, nifti

ALL_BANDS = "all bands"
_PAPERS_TRAITS = ("bis", "bas", "bdi", "bai")


@dataclass
class Findings:
    """`maps` (participants × places) and `tests` go by contrast and band; so do `links`, with `ALL_BANDS`."""

    space: Space
    people: list[str]
    unit: str
    maps: dict[str, dict[str, np.ndarray]]
    tests: dict[str, dict[str, ClusterTest]] = field(default_factory=dict)
    links: dict[str, dict[str, Cca]] = field(default_factory=dict)
    #: Why there is no CCA.
    no_link: str = ""


def combine(outcomes: list[Outcome], recipe: MethodRecipe, study: Path) -> Group:
    """Test each contrast across the group, and relate it to the study's traits if it has any."""
    usable = [each for each in outcomes if not each.reason]
    if not usable:
        return Group(summary="Nobody has enough signal in every condition.")
    space, usable, power = _common_space(usable, recipe)
    people, states = [each.labelled.participant_id for each in usable], usable[0].labelled.states
    unit = space.unit
    if recipe.power.difference == "decibels":
        power, unit = 10 * np.log10(power), "dB"
    maps = {
        f"{states[b]}-{states[a]}": {
            band: power[:, b, index] - power[:, a, index] for index, band in enumerate(recipe.power.bands_hz)
        }
        for a, b in combinations(range(len(states)), 2)
    }
    found, group = Findings(space, people, unit, maps), Group()
    if len(people) > 1:
        key, adjacency = [maps, space, recipe.clusters, recipe.seed], space.adjacency()
        found.tests = cached(
            "clusters",
            key,
            lambda: {
                name: {
                    band: cluster_test(own, adjacency, recipe.clusters, recipe.seed)
                    for band, own in by.items()
                }
                for name, by in maps.items()
            },
        )
    _link(found, group, recipe, study)
    group.extras["findings"] = found
    _tabulate(found, group, usable[0].labelled.task)
    _save_maps(found, group, any(each.labelled.simulated for each in usable))
    return group


def _common_space(usable: list[Outcome], recipe: MethodRecipe) -> tuple[Space, list[Outcome], np.ndarray]:
    """Return the space, who is in it, and participants × conditions × bands × places."""
    placed = [each for each in usable if each.extras["power"].sources is not None]
    if recipe.power.space == "auto" and 2 * len(placed) > len(usable):
        for each in usable:
            if each.extras["power"].sources is None:
                each.reason = "A run lacks the geometry for sources. To include it, set power.space=sensors."
        return (
            Space.of_sources(recipe.meg.inverse),
            placed,
            np.array([each.extras["power"].sources for each in placed]),
        )
    powers: list[Power] = [each.extras["power"] for each in usable]
    spelt = [{name.casefold(): values for name, values in each.sensors.items()} for each in powers]
    names = [name for name in powers[0].sensors if all(name.casefold() in own for own in spelt)]
    if not names:
        raise OfftaskError("No channel is good in every participant.", "Choose participants with --subject.")
    for each, own in zip(usable, powers, strict=True):
        each.summary = each.summary.replace("sources", "sensors")
        shared = {name.casefold() for name in names}
        each.dropped_channels = each.dropped_channels | {
            name: "not good in everybody" for name in own.sensors if name.casefold() not in shared
        }
    places = np.array([powers[0].places.get(name, np.full(3, np.nan)) for name in names])
    power = np.array([np.stack([own[name.casefold()] for name in names], axis=-1) for own in spelt])
    return Space(places, powers[0].unit, names), usable, power


def _link(found: Findings, group: Group, recipe: MethodRecipe, study: Path) -> None:
    if (table := read_traits(study)) is None:
        found.no_link = "The study has no phenotype/traits.tsv. Add the scores with `offtask traits`."
        return
    table = table.set_index("participant_id").reindex(found.people)
    known = [name for name in _PAPERS_TRAITS if name in table and table[name].notna().any()]
    traits = _columns(table.select_dtypes("number"), recipe.traits.use or tuple(known), "traits.use")
    if traits.columns.empty:
        found.no_link = "There are no BIS, BAS, BDI or BAI scores. Name others with --set traits.use=A,B."
        return
    if recipe.traits.covariates:
        table = table.combine_first(_participants(study).reindex(found.people)).reindex(found.people)
    covariates = _columns(table, recipe.traits.covariates, "traits.covariates")
    described = trait_table(traits)
    group.tables |= {"trait_summary": described.summary, "trait_correlations": described.correlations}

    def links(maps: dict[str, np.ndarray]) -> dict[str, Cca]:
        inputs = (maps, traits, covariates, recipe.cca, recipe.seed)
        together = trait_cca(*inputs)
        # As in the paper, single bands follow up a link that was found; they do not hunt for one.
        follow = together.p_value < SIGNIFICANCE and len(maps) > 1
        return {ALL_BANDS: together} | (single_band_ccas(*inputs) if follow else {})

    try:
        key = [found.maps, traits, covariates, recipe.cca, recipe.seed]
        found.links = cached("cca", key, lambda: {name: links(maps) for name, maps in found.maps.items()})
    except OfftaskError as error:
        found.no_link = " ".join(str(error).split())


def _participants(study: Path) -> pd.DataFrame:
    if not (path := study / "participants.tsv").is_file():
        return pd.DataFrame()
    table = read_table(path, ["participant_id"]).drop_duplicates("participant_id").set_index("participant_id")
    for name in table.columns:
        cells = table[name].mask(is_missing(table[name]))
        values = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
        table[name] = values if values.count() == cells.count() else cells.str.casefold()
    return table


def _columns(table: pd.DataFrame, names: tuple[str, ...], setting: str) -> pd.DataFrame:
    for name in names:
        if find_column(table, name) is None:
            cause = f"{setting} names '{name}', and the study has no such scores."
            raise OfftaskError(cause, did_you_mean(name, table.columns))
    return table[list(dict.fromkeys(find_column(table, name) for name in names))]


def _tabulate(found: Findings, group: Group, task: str) -> None:
    lines, clusters, links, scores = [], [], [], []
    for name, maps in found.maps.items():
        for band, values in maps.items():
            if not found.tests:
                peak = np.abs(values[0]).argmax()
                scores.append(
                    (f"{name} {band}", "descriptive", "peak_difference", values[0, peak], np.nan, 1)
                )
                continue
            test, sizes = found.tests[name][band], np.abs(values.mean(axis=0))
            # A source leaks into far places with as high a t as its own, so the difference marks the peak.
            peaks = [(c, int(c.points[sizes[c.points].argmax()])) for c in test.clusters]
            clusters += [
                (name, band, found.space.name(peak), test.t[peak], len(c.points), c.mass, c.p_value)
                for c, peak in peaks
            ]
            mass, p_value = (test.clusters[0].mass, test.clusters[0].p_value) if test.clusters else (0.0, 1.0)
            scores.append((f"{name} {band}", "group", "cluster_mass", mass, p_value, test.n_people))
            kept = [
                f"{'more' if c.mass > 0 else 'less'} power around "
                f"{found.space.name(peak)} (p {p_text(c.p_value)})"
                for c, peak in peaks
                if c.p_value < SIGNIFICANCE
            ]
            lines.append(f"{name} {band}: {'; '.join(kept) or 'no significant cluster'}")
        for bands, link in found.links.get(name, {}).items():
            n_people = int(link.used.sum())
            links.append(
                {"contrast": name, "bands": bands, "n": n_people}
                | {key: getattr(link, key) for key in ("r", "held_out_r", "p_value", "p_as_published", "l2")}
                | {f"weight_{trait}": weight for trait, weight in link.trait_weights.items()}
            )
            scores.append((f"{name} {bands}", "group", "canonical_r", link.r_tested, link.p_value, n_people))
            scores.append(
                (f"{name} {bands}", "as_published", "canonical_r", link.r, link.p_as_published, n_people)
            )
            lines.append(
                f"{name} with traits, {bands}: p {p_text(link.p_value)}, held-out r {link.held_out_r:.2f}"
            )
    group.scores = [
        dict(zip(SCORE_COLUMNS, ("group", task, *row[:-1], None, row[-1]), strict=True)) for row in scores
    ]
    columns = ["contrast", "band", "peak", "peak_t", "size", "mass", "p_value"]
    group.tables["clusters"] = pd.DataFrame(clusters, columns=columns)
    if links:
        group.tables["cca"] = pd.DataFrame(links)
    lines += [] if found.tests else ["No cluster tests: they need several participants."]
    group.summary = "\n".join(lines + ([f"No CCA. {found.no_link}"] if found.no_link else []))


def _save_maps(found: Findings, group: Group, simulated: bool) -> None:
    parts = []
    for name, maps in found.maps.items():
        for band, values in maps.items():
            own = {"mean": values.mean(axis=0)}
            if found.tests:
                test = found.tests[name][band]
                own |= {"t": test.t, "clusters": test.t * test.significant()}
            for bands, kind in ((ALL_BANDS, "weights"), (band, "weights-alone")):
                if link := found.links.get(name, {}).get(bands):
                    own[kind] = link.weight_maps[band]
            own |= dict(zip(found.people, values, strict=True))
            stem = re.sub(r"[^\w+-]", "", f"{name}_{band}")
            for kind, each in own.items():
                if found.space.sensors:
                    columns = {"contrast": name, "band": band, "map": kind, "channel": found.space.sensors}
                    parts.append(pd.DataFrame(columns | {"value": each}))
                else:
                    folder = f"maps/{kind}" if kind in found.people else "maps"
                    group.files[f"{folder}/{stem}_{kind}.nii.gz"] = nifti(each, simulated)
    if parts:
        group.tables["sensor_maps"] = pd.concat(parts, ignore_index=True)
