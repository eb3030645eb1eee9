"""LSL, the recorder, XDF and conversion to BIDS."""
