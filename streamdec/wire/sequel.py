"""What the next message of a stream looks like, byte for byte, if only its offset moves on."""

from typing import NamedTuple


class Sequel(NamedTuple):
    """Messages that fit it mean the same as one with the first's heading and all their samples."""

    heading: tuple[bytes, ...]  # the frames, of which the last goes on with the samples
    item_bytes: int  # of what the offset counts
    offset: int = 0  # the next one
    # Where the offset's bytes lie in the frames put end to end, the highest first. Bare samples
    # have none.
    offset_places: range = range(0)
    never_begins_with: bytes = b""
