"""Real packets across two emulated links, one each way. Start with `tunnel.py`."""
