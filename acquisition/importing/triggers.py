"""Events from the codes on a trigger channel."""

import numpy as np

from .recording import Event, Recording, code_text, event


def trigger_events(recording: Recording, columns: list[int]) -> tuple[list[Event], list[str]]:
    """Return an event wherever one of these channels changes to a code other than 0, and notes."""
    if not columns:
        return [], []
    blocks = [recording.read(start, stop)[:, columns] for start, stop in recording.blocks()]
    # Exporters often write each trigger as an annotation too.
    known = {(round(row["onset"] * recording.rate_hz), row["trial_type"]) for row in recording.events}
    events, notes = [], []
    for column, values in zip(columns, np.concatenate(blocks).T, strict=True):
        codes = np.nan_to_num(values, posinf=0, neginf=0).round().astype(np.int64)
        # With an 8-bit cable on a 16-bit port, the unconnected inputs stay high.
        codes &= ~(np.bitwise_and.reduce(codes) & 0xFF00)
        changes = np.flatnonzero(np.diff(codes)) + 1
        if len(changes) > len(codes) / 2:
            label = recording.channels[column].label
            notes.append(f"'{label}' changes at most samples, so it is not read as triggers.")
            continue
        starts = [(int(sample), code_text(codes[sample])) for sample in changes if codes[sample]]
        events += [
            event(sample / recording.rate_hz, code) for sample, code in starts if (sample, code) not in known
        ]
    return events, notes
