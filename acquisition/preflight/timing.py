"""Whether a stream's samples come at its rate and on LSL's clock."""

import time

import numpy as np
from numpy.typing import NDArray

from ..lab import Check
from .findings import Finding
from .listener import Heard

#: Wireless amplifiers send in bursts, with up to a second between them.
_STALLED_S = 2.0
_DAY_S = 86400.0


def measure_rate_hz(stamps_s: NDArray[np.float64], nominal_hz: float) -> float | None:
    """Return the rate between the promptest early sample and the promptest late one.

    Some programs stamp samples as they arrive, in bursts. The promptest are the ends of bursts.
    """
    count = len(stamps_s)
    if count < 3 or not (span_s := stamps_s[-1] - stamps_s[0]) > 0:
        return None
    delays_s = stamps_s - np.arange(count) / (nominal_hz or (count - 1) / span_s)
    third = count // 3
    early, late = int(delays_s[:third].argmin()), count - third + int(delays_s[-third:].argmin())
    between_s = stamps_s[late] - stamps_s[early]
    # Samples lost before the first of these two, or after the second, would otherwise go unseen.
    if between_s <= 0 or np.diff(stamps_s).max() > max(0.25 * span_s, 0.6):
        return float((count - 1) / span_s)
    return float((late - early) / between_s)


def timing_findings(heard: Heard, limits: Check, stated_hz: float | None = None) -> list[Finding]:
    """Judge one stream's rate and clock. A stream of events may be silent."""
    name = f"'{heard.stream.name}'"
    if not heard.stream.is_continuous:
        return [_clock(heard, name, limits)] if len(heard.stamps_s) or heard.offset_s is None else []
    slowest_s = 2 / heard.stream.sfreq_hz if heard.stream.sfreq_hz else 0.0
    if not len(heard.stamps_s) and slowest_s > _STALLED_S:
        return [Finding("Rate", "advice", f"{name} is too slow to be measured here.", "Check it by eye.")]
    if not len(heard.stamps_s) or heard.silent_s > max(_STALLED_S, slowest_s):
        remedy = "Check that the device is on and that its program is streaming."
        return [Finding("Rate", "blocking", f"No samples are arriving from {name}.", remedy)]
    return [_rate(heard, name, limits, stated_hz), _clock(heard, name, limits)]


def _rate(heard: Heard, name: str, limits: Check, stated_hz: float | None) -> Finding:
    nominal_hz = heard.stream.sfreq_hz
    if stated_hz and nominal_hz and abs(nominal_hz / stated_hz - 1) > 0.001:
        text = f"{name} is set to {nominal_hz:g} Hz, and the set-up says {stated_hz:g} Hz."
        return Finding("Rate", "blocking", text, "Set the amplifier's rate, or correct `rate_hz`.")
    expected_hz = nominal_hz or stated_hz
    measured_hz = measure_rate_hz(heard.stamps_s, expected_hz or 0.0)
    if measured_hz is None:
        if 0 < nominal_hz < 1:
            return Finding("Rate", "ok", f"{name} is sending.")
        text = f"The time stamps of {name} do not advance."
        return Finding("Rate", "blocking", text, "Restart the program that sends it.")
    if expected_hz and abs(measured_hz / expected_hz - 1) > limits.rate_percent / 100:
        text = f"{name} sends {measured_hz:.0f} samples a second instead of {expected_hz:g}."
        remedy = "Check the cable or the wireless link, the battery, and the rate set in its program."
        return Finding("Rate", "blocking", text, remedy)
    return Finding("Rate", "ok", f"{name} sends {measured_hz:.0f} samples a second.")


def _clock(heard: Heard, name: str, limits: Check) -> Finding:
    if heard.offset_s is None or heard.lag_s is None:
        remedy = "Let UDP through the firewall of the computer that sends it."
        return Finding("Clock", "blocking", f"The clock of {name} cannot be measured.", remedy)
    # An event may be stamped with a moment long past, and may have waited for us in the inlet.
    if abs(heard.lag_s) <= (limits.clock_s if heard.stream.is_continuous else max(limits.clock_s, 60)):
        return Finding("Clock", "ok", f"{name} is on the LSL clock.")
    if abs(heard.stamps_s[-1] - time.time()) < _DAY_S:
        text = f"{name} is stamped in Unix time, so markers could not be placed in it."
        remedy = "Make its program stamp with LSL's local_clock(); muselsl has --lsltime for this."
    else:
        side = "behind" if heard.lag_s > 0 else "ahead of"
        text = f"The stamps of {name} are {abs(heard.lag_s):.1f} s {side} the LSL clock."
        remedy = "Restart its program, and make it stamp with LSL's local_clock()."
    return Finding("Clock", "blocking", text, remedy)
