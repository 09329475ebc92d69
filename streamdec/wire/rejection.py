"""The names under which input is refused."""

from enum import StrEnum

from streamdec.errors import InputError


class Reason(StrEnum):
    """The values of the `reason` label of `streamdec_rejected_messages_total`."""

    FRAMES = "frames"
    NAME = "name"
    HEADER = "header"
    VERSION = "version"
    PAYLOAD = "payload"
    TAGS = "tags"
    SIZE = "size"
    UNKNOWN_LINK = "unknown_link"
    LINK_LIMIT = "link_limit"
    STALE = "stale"
    OVERFLOW = "overflow"
    UNAUTHORIZED = "unauthorized"
    PEER_LIMIT = "peer_limit"
    CUT_OFF = "cut_off"
    UNSENT = "unsent"
    INTERNAL = "internal"


class Rejected(InputError):
    """A message that cannot be used."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
