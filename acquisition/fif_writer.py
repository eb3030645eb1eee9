"""Write a FIF file of any length from a function that returns blocks."""

from collections.abc import Callable
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray


class BlockRaw(mne.io.BaseRaw):
    """A `Raw` whose `save` asks `read(start, stop)` for samples × channels in SI units, in order."""

    def __init__(
        self,
        info: mne.Info,
        n_samples: int,
        read: Callable[[int, int], NDArray[np.number]],
        first_samp: int = 0,
    ) -> None:
        super().__init__(
            info,
            first_samps=[first_samp],
            last_samps=[first_samp + n_samples - 1],
            raw_extras=[{"read": read, "first": first_samp}],
            buffer_size_sec=2.0,
        )

    def _read_segment_file(
        self, data: NDArray[np.float64], idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        extras = self._raw_extras[fi]
        data[:] = extras["read"](start - extras["first"], stop - extras["first"]).T[idx]
