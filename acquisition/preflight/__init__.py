"""Checks before a session. `survey` listens to LSL, and the other modules judge what they are given."""
