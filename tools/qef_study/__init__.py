"""The seeded measurements of quasi error free decoding in docs/measurements/window.md."""
