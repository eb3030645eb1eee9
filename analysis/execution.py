"""Run a method on every participant, and then on the group."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import groupby
from pathlib import Path

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from .cache import Cache, cached, caching
from .cache_folder import limit_bytes, private_folder, trim
from .cluster import on_cluster
from .notices import warn
from .outcome import Group, Outcome
from .plugins import plugin
from .recipe import Recipe
from .trials import Labelled


@contextmanager
def opened_cache(study: Path, reuse: bool, scratch: Path | None = None) -> Iterator[Cache]:
    """Yield the user's cache, or else a temporary folder, in `scratch`, for the arrays that wait on disk."""
    folder = None
    if reuse:
        limit = limit_bytes()
        try:
            folder = private_folder(study)
        except OSError as error:
            remedy = "Set OFFTASK_CACHE to another folder."
            warn(f"There is no cache, since {error.filename} cannot be made ({error.strerror}). {remedy}")
    if folder:
        yield Cache(folder)
        trim(limit)
    else:
        with tempfile.TemporaryDirectory(
            prefix="offtask-", dir=scratch, ignore_cleanup_errors=True
        ) as temporary:
            yield Cache(Path(temporary), reuse=False)


@contextmanager
def reproducibly() -> Iterator[None]:
    """Use one thread: sums split over several round differently, and no number may depend on --jobs."""
    # The limit reaches only the libraries that are loaded when it is set.
    import scipy.linalg  # noqa: F401
    import sklearn  # noqa: F401

    with threadpool_limits(1):
        yield


def run_method(
    labelled: list[Labelled],
    recipe: Recipe,
    study: Path,
    cache: Cache,
    jobs: int,
    progress: Callable[[int, int], None] | None,
    scheduler: str | None = None,
) -> tuple[list[Outcome], Group, Counter[str]]:
    """Return the outcomes, what the method makes of them together, and the stages that were computed."""
    participants = [list(own) for _, own in groupby(labelled, lambda each: each.participant_id)]
    work = partial(run_participant, recipe=recipe, cache=cache)
    outcomes: list[Outcome] = []
    computed: Counter[str] = Counter()
    report_progress = progress or (lambda done, total: None)
    report_progress(0, len(participants))
    if scheduler is None:
        finished = Parallel(jobs, return_as="generator")(delayed(work)(own) for own in participants)
    else:
        finished = on_cluster(scheduler, work, participants, cache)
    with closing(finished):
        for done, (own, stages) in enumerate(finished, 1):
            outcomes += own
            computed.update(stages)
            report_progress(done, len(participants))
    method, group = plugin("methods", recipe.method), Group()
    if hasattr(method, "combine"):
        # Not cached as a whole, since it may read any file of the study.
        with caching(cache), reproducibly():
            group = method.combine(outcomes, recipe, study)
    return outcomes, group, computed + Counter(cache.computed)


def run_participant(
    labelled: list[Labelled], recipe: Recipe, cache: Cache
) -> tuple[list[Outcome], list[str]]:
    """Return one participant's outcomes, and the stages that were computed. Any process can run this."""
    method, own = plugin("methods", recipe.method), Cache(cache.folder, cache.reuse, full=cache.full)
    with caching(own), reproducibly():
        outcomes = cached("participant", [labelled, recipe], lambda: method.run(labelled, recipe))
    cache.full = own.full
    return outcomes, own.computed
