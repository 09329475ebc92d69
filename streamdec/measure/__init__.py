"""Measurements: BER sweeps, benchmarks and plots."""
