"""What the formats that MNE reads have in common."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from ....data_schema.errors import OfftaskError
from ..recording import Recording, SourceChannel, event


@contextmanager
def read_errors(file: Path, format_name: str) -> Iterator[None]:
    """Turn whatever a damaged file makes MNE raise into one message."""
    try:
        yield
    except OfftaskError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise OfftaskError(
            f"The file cannot be read as {format_name} ({detail}).",
            "Check that it has this format and was copied whole.",
            file,
        ) from None


def mne_recording(
    raw: mne.io.BaseRaw, files: list[Path], format_name: str, units: Sequence[str], gains: Sequence[float]
) -> Recording:
    """Wrap a `Raw`. MNE has multiplied the file's numbers, which are in `units`, by `gains`."""
    if not raw.n_times:
        raise OfftaskError("The recording has no samples.", "Check that it was copied whole.", files[0])
    divisors = np.asarray(gains, dtype=np.float64)

    def read(start: int, stop: int) -> NDArray[np.float64]:
        with read_errors(files[0], format_name):
            return raw.get_data(start=start, stop=stop).T / divisors

    # MNE calls a channel EEG when the file says nothing.
    kinds = ["" if kind == "eeg" else kind for kind in raw.get_channel_types()]
    rate_hz, highpass_hz, lowpass_hz = (float(raw.info[key]) for key in ("sfreq", "highpass", "lowpass"))
    return Recording(
        files=files,
        channels=[SourceChannel(*words) for words in zip(raw.ch_names, kinds, units, strict=True)],
        rate_hz=rate_hz,
        n_samples=int(raw.n_times),
        read=read,
        events=[
            event(row["onset"] - raw.first_time, str(row["description"]), np.fmax(row["duration"], 0))
            for row in raw.annotations
        ],
        started=raw.info["meas_date"],
        highpass_hz=highpass_hz or None,
        lowpass_hz=lowpass_hz if lowpass_hz < rate_hz / 2 else None,
    )
