"""Studies as TOML, and their seeded schedules."""
