"""The LSL stream on which the monitor publishes its estimates."""

ESTIMATE_FORMAT = 1
ESTIMATE_STREAM_NAME = "offtask-monitor"
ESTIMATE_STREAM_TYPE = "MindWandering"
#: `quality` is 1 with an estimate. It is 0, and `probability` NaN, when the signal allows none.
ESTIMATE_CHANNELS = ("probability", "quality")
