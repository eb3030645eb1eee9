"""Whether source-cca finds the planted sources and a planted trait link in a simulated group of 28.

Name a folder to keep the study and its report there, and to use them again.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from figures import Figure, show

from offtask.analysis import analyze

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.source_study import linked_study, truth

N_PEOPLE = 28


def measure(kept: Path | None = None) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as temporary:
        folder = kept or Path(temporary)
        folder.mkdir(exist_ok=True)
        study = folder / "study" if (folder / "study").exists() else linked_study(folder, N_PEOPLE)
        found = analyze(study, "source-cca", cache=kept is not None).group.extras["findings"]
        planted = [source for source in truth(study)["sources"] if source["follows"] in found.maps]
    link = found.links["AT-FA"]["all bands"]
    for source in planted:
        contrast, band, sign = source["follows"], source["band"], -1 if source["follows"] == "AT-FA" else 1
        test, name = found.tests[contrast][band], f"Simulated {source['name']}"
        peak = (sign * found.maps[contrast][band].mean(axis=0)).argmax()
        misses_mm = np.linalg.norm(found.space.positions - source["group_mni_mm"], axis=1)
        yield Figure(f"{name}: from the peak of the mean {contrast} map", misses_mm[peak], "mm", at_most=20)
        p_value = min((each.p_value for each in test.clusters if peak in each.points), default=1.0)
        yield Figure(f"{name}: p of that peak's cluster", p_value, at_most=0.05)
        if contrast == "AT-FA":
            weights = sign * link.weight_maps[band]
            yield Figure(f"{name}: from the peak of the CCA's weights", misses_mm[weights.argmax()], "mm")
    yield Figure("Planted link of BAI with AT-FA: p", link.p_value, at_most=0.05)
    yield Figure("Planted link: held-out r", link.held_out_r)
    others = max(abs(weight) for trait, weight in link.trait_weights.items() if trait != "bai")
    yield Figure("Planted link: the largest other trait's weight", others)
    yield Figure("Planted link: BAI's weight", link.trait_weights["bai"], at_least=others)
    yield Figure("No link planted in FP-FA: p", found.links["FP-FA"]["all bands"].p_value)


if __name__ == "__main__":
    show(measure(Path(sys.argv[1]) if sys.argv[1:] else None))
