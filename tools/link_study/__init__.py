"""The seeded measurements behind docs/measurements/receiver.md."""
