"""The window schedule: a lane for each copy of a lift by 32, and sweeps where checks fail."""
