"""The sliding-window vote."""

import numpy as np

#: In place of a prediction, for a point that was not predicted.
NONE = -1


def outvoted(
    predicted: np.ndarray, y: np.ndarray, blocks: np.ndarray, size: int, centred: bool
) -> np.ndarray:
    """Return the points in whose window another task is predicted more often than the assigned one.

    `blocks` must not decrease. A window ends with its block, and points without a prediction have no vote.
    """
    index = np.arange(len(y))
    start = index - (size // 2 if centred else 0)
    stop = np.minimum(start + size, np.searchsorted(blocks, blocks, side="right"))
    start = np.maximum(start, np.searchsorted(blocks, blocks, side="left"))
    ballots = predicted[:, None] == np.arange(max(y.max(), predicted.max()) + 1)
    so_far = np.pad(ballots.cumsum(axis=0), ((1, 0), (0, 0)))
    votes = so_far[stop] - so_far[start]
    return (predicted != NONE) & (votes.max(axis=1) > votes[index, y])
