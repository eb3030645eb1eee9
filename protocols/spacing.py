"""Random spacing of probes within a block."""

from random import Random


def check_gaps(trials: int, probes: int, gap: tuple[int, int]) -> None:
    """Refuse a block that its probes cannot divide into gaps of the allowed length."""
    if gap[0] < 1:
        raise ValueError("`probe_gap_trials` must start at 1 or more.")
    if not probes * gap[0] <= trials <= probes * gap[1]:
        raise ValueError(
            f"{probes} probes that are {gap[0]} to {gap[1]} trials apart need {probes * gap[0]} to "
            f"{probes * gap[1]} trials in a block, not {trials}. "
            "Change `trials_per_block`, `probes_per_block` or `probe_gap_trials`."
        )


def draw_gaps(rng: Random, trials: int, probes: int, gap: tuple[int, int]) -> list[int]:
    """Return the number of trials before each probe; all divisions of the block are about equally likely."""
    gaps = [trials // probes + (index < trials % probes) for index in range(probes)]
    for _ in range(20 * probes if probes > 1 else 0):
        one, other = rng.sample(range(probes), 2)
        both = gaps[one] + gaps[other]
        gaps[one] = rng.randint(max(gap[0], both - gap[1]), min(gap[1], both - gap[0]))
        gaps[other] = both - gaps[one]
    return gaps
