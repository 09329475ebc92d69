"""Lines on stderr for what may happen a thousand times a second."""

import math
import sys
import time

_SECONDS_BETWEEN = 10.0


class Notices:
    def __init__(self) -> None:
        self._said_at: dict[str, float] = {}

    def say(self, kind: str, text: str) -> None:
        """Unless something of this `kind` was said lately."""
        if (now := time.monotonic()) - self._said_at.get(kind, -math.inf) > _SECONDS_BETWEEN:
            self._said_at[kind] = now
            print(f"streamdec: {text}", file=sys.stderr, flush=True)
