"""The receiving end of one link: samples in, trusted bits out. Start with `chain.py`."""
