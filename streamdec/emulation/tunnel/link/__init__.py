"""One direction, in emulated time: nothing here reads a clock. Start with `link.py`."""
