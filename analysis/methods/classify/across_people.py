"""Leave one participant out, holding one participant's features at a time.

A linear discriminant needs only sums over participants. So one pass adds everyone up, and a second takes
each participant out of the sums and scores them: the cost grows in step with their number.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import solve

from ...cache import Stored
from ...evaluation import count_pairs, count_rotations, detrended, ordered_pairs, rotated_labels, summarise
from ...intervals import auc_interval
from ...models.shrinkage_lda import shrinkage_for
from .measures import standardised
from .scores import Score, Scores, seeded
from .settings import MethodRecipe

MIN_PARTICIPANTS = 3
#: Each swap of classes keeps a whole discriminant in memory.
MAX_SWAPS = 2000


@dataclass(frozen=True)
class Person:
    """One participant in one task."""

    participant_id: str
    y: np.ndarray
    groups: np.ndarray
    times_s: np.ndarray
    #: The stretches within which trials are compared.
    tests: list[np.ndarray]
    measures: list[str]
    channels: list[str]
    #: Trials × `columns`.
    values: Stored
    behaviour: np.ndarray | None

    @property
    def columns(self) -> list[tuple[str, str]]:
        return list(product(self.measures, self.channels))

    @property
    def one_block_per_class(self) -> bool:
        return len(np.unique(self.groups)) == 2


def score_across_people(
    people: Sequence[Person], task: str, recipe: MethodRecipe
) -> tuple[list[Scores], Scores]:
    """Return each participant's scores under a model of all the others, and the group's."""
    places = {name: i for i, name in enumerate(dict.fromkeys(c for each in people for c in each.columns))}

    def eeg(person: Person) -> np.ndarray:
        # A channel that someone lacks stays at their mean, and so says nothing.
        table = np.zeros((len(person.y), len(places)))
        table[:, [places[name] for name in person.columns]] = standardised(person.values.load().astype(float))
        return table

    own_eeg, all_eeg = _scores(people, eeg, task, recipe, against_drift=True)
    own_time, all_time = _scores(people, lambda each: standardised(each.times_s[:, None]), task, recipe)
    own_behaviour: dict[str, Score] = {}
    all_behaviour = None
    if len(responding := [each for each in people if each.behaviour is not None]) >= MIN_PARTICIPANTS:
        own_behaviour, all_behaviour = _scores(
            responding, lambda each: standardised(np.asarray(each.behaviour)), task, recipe
        )
    own = [
        Scores(
            own_eeg[each.participant_id],
            own_time[each.participant_id],
            own_behaviour.get(each.participant_id),
            len(each.y),
            len(np.unique(each.groups)),
            count_rotations(each.y, each.groups, [(test, test) for test in each.tests]),
        )
        for each in people
    ]
    n_trials, n_groups = sum(each.n_trials for each in own), sum(each.n_groups for each in own)
    # Swapping everyone's classes changes no score.
    n_labelings = 2 ** (len(people) - 1)
    return own, Scores(all_eeg, all_time, all_behaviour, n_trials, n_groups, n_labelings, len(people))


def held_out_decisions(
    people: Sequence[Person], table: Callable[[Person], np.ndarray], signs: np.ndarray, shrinkage: float | str
) -> Iterator[np.ndarray]:
    """Yield each participant's decisions (trials × labelings) under a discriminant of all the others.

    `table` gives centred features. `signs` (participants × labelings) is -1 where the classes are swapped.
    """

    def sums(person: Person, X: np.ndarray, own_signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        difference = X[person.y == 1].mean(axis=0) - X[person.y == 0].mean(axis=0)
        return X.T @ X, np.outer(difference, own_signs)

    scatter, differences = sums(people[0], table(people[0]), signs[0])
    for person, own_signs in zip(people[1:], signs[1:], strict=True):
        own_scatter, own_differences = sums(person, table(person), own_signs)
        scatter += own_scatter
        differences += own_differences
    n_trials = sum(len(each.y) for each in people)
    for person, own_signs in zip(people, signs, strict=True):
        X = table(person)
        own_scatter, own_differences = sums(person, X, own_signs)
        covariance = (scatter - own_scatter) / (n_trials - len(X))
        share = shrinkage_for(shrinkage, n_trials - len(X))
        ridge = share * (covariance.diagonal().mean() or 1.0)
        covariance *= 1 - share
        covariance[np.diag_indices_from(covariance)] += ridge
        yield solve(covariance, X.T, assume_a="pos").T @ (differences - own_differences) / (len(people) - 1)


def _scores(
    people: Sequence[Person],
    table: Callable[[Person], np.ndarray],
    task: str,
    recipe: MethodRecipe,
    against_drift: bool = False,
) -> tuple[dict[str, Score], Score]:
    settings, options = recipe.evaluation, recipe.options.get("shrinkage_lda")
    # The participants' scores share their training data, so the group's test refits every model.
    size = len(people), 1 + min(settings.permutations, MAX_SWAPS)
    signs = seeded(recipe.seed, "group", task).choice([-1, 1], size)
    signs[:, 0] = 1
    fitted = held_out_decisions(people, table, signs, options.shrinkage if options else "auto")
    scores, swapped = {}, np.zeros((1 + against_drift, signs.shape[1]))
    for person, own_signs, decisions in zip(people, signs, fitted, strict=True):
        # With one block per class, removing the trend would remove the difference itself.
        detrend = against_drift and not person.one_block_per_class
        swapped += _aucs(person, decisions, (person.y[:, None] == 1) == (own_signs == 1), detrend)
        rng = seeded(recipe.seed, person.participant_id, task, "across_subject")
        count = 0 if person.one_block_per_class else settings.permutations
        labelings = rotated_labels(person.y, person.groups, [(t, t) for t in person.tests], count, rng)
        aucs = _aucs(person, decisions[:, :1], labelings == 1, detrend)
        interval = auc_interval(
            decisions[:, 0], person.y, person.groups, person.tests, settings.bootstraps, rng
        )
        scores[person.participant_id] = Score.of(
            summarise(decisions[:, 0], person.y, person.tests, aucs), interval
        )
    return scores, Score.mean(list(scores.values()), swapped / len(people))


def _aucs(person: Person, decisions: np.ndarray, positive: np.ndarray, detrend: bool) -> np.ndarray:
    ordered, pairs = np.zeros((1 + detrend, positive.shape[1])), np.zeros(positive.shape[1])
    for test in person.tests:
        pairs += count_pairs(positive[test])
        ordered[0] += ordered_pairs(decisions[test], positive[test])
        if detrend:
            ordered[1] += ordered_pairs(detrended(decisions[test], person.times_s[test]), positive[test])
    return ordered / pairs
