"""From short segments of signal to log band power, and to the reason why a segment is unfit.

No filter runs over time. A segment's result rests on its own samples alone, so it is the same whenever the
stream began, and an artefact leaves nothing ringing.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft, rfftfreq
from scipy.signal.windows import tukey

MISSING = "missing signal"
#: A channel with this much less power than in training is bridged to the reference, or off the head.
_WEAK_RATIO = 10.0


@dataclass(frozen=True)
class Spectra:
    """Segments × channels × frequencies as recorded, and segments × channels where there is no signal."""

    coefficients: np.ndarray
    flat: np.ndarray
    missing: np.ndarray

    def of_channels(self, rows: list[int]) -> "Spectra":
        return Spectra(self.coefficients[:, rows], self.flat[:, rows], self.missing[:, rows])


@dataclass(frozen=True)
class Processing:
    """All that is done to the signal before the classifier. A live model stores these fields."""

    channels: list[str]
    rate_hz: float
    average_reference: bool
    bands_hz: list[tuple[float, float]]
    highpass_hz: float
    lowpass_hz: float
    reject_uv: float
    flat_uv: float
    segment_s: float
    step_s: float
    window_s: float
    min_clean_share: float
    max_sd: float
    max_ratio: float
    #: Of the training signal: log power and its spread as bands × channels, and each channel's as recorded.
    typical: np.ndarray | None = None
    spread: np.ndarray | None = None
    levels: np.ndarray | None = None

    @property
    def n_segment(self) -> int:
        """The samples in a segment."""
        return round(self.segment_s * self.rate_hz)

    @property
    def n_step(self) -> int:
        """The samples from one segment to the next."""
        return round(self.step_s * self.rate_hz)

    @property
    def n_window(self) -> int:
        """The segments behind one estimate."""
        return int((self.window_s - self.segment_s) / self.step_s + 1e-6) + 1

    @property
    def n_needed(self) -> int:
        """How many of those must be clean."""
        return math.ceil(self.min_clean_share * self.n_window)

    @property
    def frequencies_hz(self) -> np.ndarray:
        frequencies_hz = rfftfreq(self.n_segment, 1 / self.rate_hz)
        return frequencies_hz[frequencies_hz <= self.lowpass_hz]

    def spectra(self, signal_uv: np.ndarray) -> Spectra:
        """Cut channels × samples into as many segments as fit, from the first sample on."""
        n = self.n_segment
        segments = sliding_window_view(signal_uv, n, axis=1)[:, :: self.n_step].transpose(1, 0, 2)
        # Beyond any amplifier's range, and safely below where squares overflow.
        missing = ~(np.abs(segments) < 1e12).all(axis=2)
        segments = np.where(missing[..., None], 0.0, segments)
        quarters = segments[..., n % 4 :].reshape(*missing.shape, 4, -1)
        flat = (np.ptp(quarters, axis=3) <= self.flat_uv).any(axis=2)
        # Its middle half is flat, so at half a segment's step every sample counts in full once.
        taper = tukey(n, 0.5, sym=False)
        # The trend is fitted under the taper, since a plain fit would turn mains hum into slow waves.
        line = np.stack([np.ones(n), np.linspace(-1, 1, n)])
        segments -= segments @ np.linalg.solve(line * taper @ line.T, line * taper).T @ line
        segments *= taper
        frequencies_hz = self.frequencies_hz
        passed = frequencies_hz >= self.highpass_hz
        return Spectra(rfft(segments, norm="forward")[..., : len(passed)] * passed, flat, missing)

    def swings_uv(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the band-limited signal's span from peak to peak, as segments × channels."""
        return np.ptp(irfft(coefficients, 4 * coefficients.shape[-1], norm="forward"), axis=2)

    def log_power(self, coefficients: np.ndarray) -> np.ndarray:
        """Return segments × bands × channels."""
        power, at_hz = np.abs(coefficients) ** 2, self.frequencies_hz
        bands = [power[..., (at_hz >= low) & (at_hz < high)].mean(axis=2) for low, high in self.bands_hz]
        return np.log(np.stack(bands, axis=1) + 1e-30)

    def measure(self, spectra: Spectra) -> tuple[np.ndarray, np.ndarray]:
        """Return the segments' log power, and their faults: ``kind``, ``kind: channel``, or empty."""
        coefficients = spectra.coefficients
        if self.average_reference:
            coefficients = coefficients - coefficients.mean(axis=1, keepdims=True)
        power = self.log_power(coefficients)
        faults = np.full(len(power), "", dtype=object)

        def blame(kind: str, values: np.ndarray, limit: float) -> None:
            for at in np.flatnonzero((faults == "") & (values > limit).any(axis=1)):
                faults[at] = f"{kind}: {self.channels[values[at].argmax()]}"

        faults[spectra.missing.all(axis=1)] = MISSING
        faults[(faults == "") & spectra.flat.all(axis=1)] = "flat signal"
        blame(MISSING, spectra.missing, 0)
        blame("flat signal", spectra.flat, 0)
        blame(f"over {self.reject_uv:g} µV", self.swings_uv(coefficients), self.reject_uv)
        if self.typical is not None and self.spread is not None and self.levels is not None:
            overall, limit = (power - self.typical).mean(axis=(1, 2)), np.log(self.max_ratio)
            faults[(faults == "") & (overall > limit)] = "stronger than in training"
            faults[(faults == "") & (overall < -limit)] = "weaker than in training"
            blame("noisier than in training", ((power - self.typical) / self.spread).max(axis=1), self.max_sd)
            levels = self.log_power(spectra.coefficients).mean(axis=1)
            blame("weaker than in training", self.levels - levels, np.log(_WEAK_RATIO))
        return power, faults
