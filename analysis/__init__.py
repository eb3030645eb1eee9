"""Labels, models and reports from a BIDS study."""
