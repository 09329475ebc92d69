"""The seeded measurements behind docs/sdr.md: `python -m tools.link_study --help`."""
