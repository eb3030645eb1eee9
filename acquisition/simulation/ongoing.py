"""All of the simulated signal that knows nothing of the attention state or the stimuli."""

import numpy as np
from scipy import signal

from .person import Floats, Person

#: Made in steps of this length whatever is asked for, so that the signal does not depend on the asking.
_STEP_S = 2.0
_LINE_HZ = 50.0
#: The columns of `Ongoing.take`'s rhythms.
RHYTHMS = ("alpha_left", "alpha_right", "alpha_shared", "theta_frontal", "theta_parietal")


class _Noise:
    """Independent rows of filtered white noise, continuous from call to call."""

    def __init__(self, rng: np.random.Generator, sos: Floats, n_rows: int, sfreq_hz: float) -> None:
        self._rng, self._sos = rng, sos
        self._state = np.zeros((len(sos), n_rows, 2))
        self.next(round(4 * sfreq_hz))  # Let the filter settle.

    def next(self, n_samples: int) -> Floats:
        white = self._rng.standard_normal((self._state.shape[1], n_samples))
        noise, self._state = signal.sosfilt(self._sos, white, zi=self._state)
        return noise


class _Drift:
    """Slow random walks of unit variance that are pulled back to zero, as straight lines over each step."""

    def __init__(self, rng: np.random.Generator, time_constant_s: float, n_rows: int) -> None:
        self._rng, self._keep = rng, np.exp(-_STEP_S / time_constant_s)
        self._value = rng.standard_normal((n_rows, 1))

    def next(self, ramp: Floats) -> Floats:
        start, kick = self._value, self._rng.standard_normal(self._value.shape)
        self._value = self._keep * start + np.sqrt(1 - self._keep**2) * kick
        return start + (self._value - start) * ramp


def band_pass(low_hz: float, high_hz: float, sfreq_hz: float) -> Floats:
    """Return a band-pass that leaves white noise of unit variance with unit variance."""
    sos = signal.butter(2, [low_hz, min(high_hz, 0.48 * sfreq_hz)], "bandpass", fs=sfreq_hz, output="sos")
    sos[0, :3] /= np.linalg.norm(signal.sosfilt(sos, signal.unit_impulse(round(10 * sfreq_hz))))
    return sos


def _aperiodic(person: Person, sfreq_hz: float) -> Floats:
    """Return a filter whose alternating poles and zeros give the person's 1/f slope above 0.3 Hz."""
    poles_hz = 0.3 * 5.0 ** np.arange(4)
    zeros_hz = poles_hz * 5.0 ** (person.exponent / 2)
    zeros, poles = (np.exp(-2 * np.pi * corners_hz / sfreq_hz) for corners_hz in (zeros_hz, poles_hz))
    sos = signal.zpk2sos(zeros, poles, 1.0)
    gain_at_10_hz = abs(signal.sosfreqz(sos, [10.0], fs=sfreq_hz)[1][0])
    sos[0, :3] *= np.sqrt(person.background_uv2_per_hz_at_10_hz * sfreq_hz / 2) / gain_at_10_hz
    return sos


class Ongoing:
    """Background, rhythms, artefacts and the electrodes' own drift for one run."""

    def __init__(self, person: Person, rng: np.random.Generator, sfreq_hz: float) -> None:
        self._person, self._rng, self._sfreq_hz = person, rng, sfreq_hz
        self._n_channels = n_channels = len(person.background_mixing)
        self._n_step = round(_STEP_S * sfreq_hz)
        self._n_made = 0
        self._ramp = np.arange(self._n_step) / self._n_step

        def noise(low_hz: float, high_hz: float, n_rows: int) -> _Noise:
            return _Noise(rng, band_pass(low_hz, high_hz, sfreq_hz), n_rows, sfreq_hz)

        self._background = _Noise(rng, _aperiodic(person, sfreq_hz), n_channels, sfreq_hz)
        # In the order of RHYTHMS, then mu and beta.
        self._rhythms = [
            noise(person.alpha_hz - 0.9, person.alpha_hz + 0.9, 3),
            noise(person.theta_hz - 1.0, person.theta_hz + 1.0, 2),
            noise(person.alpha_hz - 0.5, person.alpha_hz + 1.7, 1),
            noise(16.0, 25.0, 1),
        ]
        self._idle_maps_uv = np.column_stack([person.maps_uv["mu"], person.maps_uv["beta"]])
        self._family = np.array([0, 0, 0, 1, 1, 2, 3])
        self._waxing = _Drift(rng, 2.0, 4)
        # Arousal and the like: it moves the same rhythms as attention does, about as slowly.
        self._arousal = _Drift(rng, 60.0, 4)
        self._muscle = band_pass(20.0, 110.0, sfreq_hz)

        self._offset_uv = rng.normal(0.0, 150.0, (n_channels, 1))
        self._noise_uv = rng.lognormal(np.log(0.1 * np.sqrt(sfreq_hz)), 0.3, (n_channels, 1))
        self._line_uv = rng.lognormal(np.log(3.0), 0.5, (n_channels, 1))
        self._line_phase = rng.uniform(0, 2 * np.pi)
        self._electrodes = _Drift(rng, 600.0, 3 * n_channels)

        #: Artefacts that began in one step and reach into the next.
        self._overhang_uv = np.zeros((n_channels, self._n_step))
        self._ready = np.empty((0, 2 * n_channels + len(RHYTHMS)))

    def take(self, n_samples: int) -> tuple[Floats, Floats, Floats]:
        """Return the next samples of the signal in µV, of each electrode's gain, and of the `RHYTHMS`."""
        if (missing := n_samples - len(self._ready)) > 0:
            steps = [self._step() for _ in range(-(-missing // self._n_step))]
            self._ready = np.concatenate([self._ready, *steps])
        taken, self._ready = self._ready[:n_samples], self._ready[n_samples:]
        n_channels = self._n_channels
        return taken[:, :n_channels], taken[:, n_channels : 2 * n_channels], taken[:, 2 * n_channels :]

    def _step(self) -> Floats:
        envelopes = np.exp(0.25 * self._waxing.next(self._ramp) + 0.1 * self._arousal.next(self._ramp))
        rhythms = np.concatenate([each.next(self._n_step) for each in self._rhythms])
        rhythms *= envelopes[self._family]
        scalp_uv = self._person.background_mixing @ self._background.next(self._n_step)
        scalp_uv += self._idle_maps_uv @ rhythms[len(RHYTHMS) :] + self._artefacts_uv()

        offset, contact, log_impedance = self._electrodes.next(self._ramp).reshape(3, self._n_channels, -1)
        gain = 1.0 + 0.06 * contact
        times_s = (self._n_made + np.arange(self._n_step)) / self._sfreq_hz
        self._n_made += self._n_step
        pickup_uv = self._noise_uv * self._rng.standard_normal(scalp_uv.shape)
        pickup_uv += self._line_uv * np.sin(2 * np.pi * _LINE_HZ * times_s + self._line_phase)
        # A worsening contact picks up more noise and more mains.
        signal_uv = gain * scalp_uv + np.exp(0.3 * log_impedance) * pickup_uv
        signal_uv += self._offset_uv + 40.0 * offset
        return np.concatenate([signal_uv, gain, rhythms[: len(RHYTHMS)]]).T

    def _artefacts_uv(self) -> Floats:
        rng, person = self._rng, self._person
        both_uv = np.concatenate([self._overhang_uv, np.zeros_like(self._overhang_uv)], axis=1)

        def add(generator: str, course: Floats) -> None:
            start = rng.integers(self._n_step)
            size = rng.lognormal(0.0, 0.25)
            both_uv[:, start : start + len(course)] += np.outer(size * person.maps_uv[generator], course)

        for _ in range(rng.poisson(person.blinks_per_s * _STEP_S)):
            # The lid closes faster than it opens.
            progress = np.linspace(0.0, 1.0, round(rng.uniform(0.3, 0.5) * self._sfreq_hz))
            add("blink", np.sin(np.pi * progress**0.7) ** 4)
        for _ in range(rng.poisson(person.muscle_bursts_per_s * _STEP_S)):
            n_samples = round(rng.uniform(0.3, 0.9 * _STEP_S) * self._sfreq_hz)
            for side in ("muscle_left", "muscle_right"):
                if rng.random() < 0.75:
                    burst = signal.sosfilt(self._muscle, rng.standard_normal(n_samples))
                    add(side, burst * signal.windows.tukey(n_samples))
        self._overhang_uv = both_uv[:, self._n_step :]
        return both_uv[:, : self._n_step]
