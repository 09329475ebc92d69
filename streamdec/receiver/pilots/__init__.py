"""Carrier recovery by pilots: points as they arrive in, LLRs out. Start with `demodulator.py`."""
