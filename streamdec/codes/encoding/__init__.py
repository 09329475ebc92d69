"""The streaming encoder, and its three ways to find parity bits. Start with `encoder.py`."""
