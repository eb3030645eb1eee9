"""How well raters agree, from their own decisions before any settling."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

from .items import Item
from .verdicts import Verdict


@dataclass(frozen=True)
class Pair:
    """Two raters on the `n` items that both decided. `observed` is the share with the same label."""

    first: str
    second: str
    n: int
    observed: float
    kappa: float


@dataclass(frozen=True)
class Agreement:
    """One question, on the `n` items with two raters or more. A figure that is undefined is NaN."""

    question: str
    n: int
    disagreements: int
    alpha: float
    pairs: list[Pair]


def agreement(items: Sequence[Item], verdicts: Mapping[str, Verdict]) -> list[Agreement]:
    """Return the figures for each question. Labels are nominal, and an exclusion is one of them."""
    questions: dict[str, list[dict[str, str]]] = {}
    for item in items:
        if (verdict := verdicts.get(item.id)) and len(verdict.decisions) > 1:
            labels = {rater: decision.label for rater, decision in verdict.decisions.items()}
            questions.setdefault(item.question, []).append(labels)
    found = []
    for question, units in questions.items():
        pairs = []
        for first, second in combinations(sorted({rater for unit in units for rater in unit}), 2):
            if both := [(unit[first], unit[second]) for unit in units if first in unit and second in unit]:
                observed = sum(a == b for a, b in both) / len(both)
                pairs.append(Pair(first, second, len(both), observed, cohen_kappa(both)))
        given = [list(unit.values()) for unit in units]
        differing = sum(len(set(each)) > 1 for each in given)
        found.append(Agreement(question, len(units), differing, krippendorff_alpha(given), pairs))
    return found


def cohen_kappa(pairs: Sequence[tuple[str, str]]) -> float:
    """Return unweighted kappa, or NaN if both raters only ever gave one and the same label."""
    first, second, n = Counter(a for a, _ in pairs), Counter(b for _, b in pairs), len(pairs)
    chance = sum(count * second[label] for label, count in first.items())
    return (n * sum(a == b for a, b in pairs) - chance) / (n * n - chance) if chance < n * n else math.nan


def krippendorff_alpha(units: Sequence[Sequence[str]]) -> float:
    """Return nominal alpha from the labels that each item was given, or NaN if there is only one label."""
    units = [unit for unit in units if len(unit) > 1]
    totals = Counter(label for unit in units for label in unit)
    n = totals.total()
    observed = sum(sum(a != b for a, b in permutations(unit, 2)) / (len(unit) - 1) for unit in units)
    expected = n * n - sum(count * count for count in totals.values())
    return 1 - (n - 1) * observed / expected if expected else math.nan
