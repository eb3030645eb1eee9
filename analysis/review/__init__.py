"""The labelling desk: what raters check, the trail of their decisions, and its use in analysis."""
