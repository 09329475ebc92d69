"""The test sequences that a sender can send and a receiver can count errors against."""

from streamdec.errors import one_of

# b[n] = b[n − tap] xor b[n − order], as (tap, order)
REFERENCES = {"prbs15": (14, 15), "prbs23": (18, 23), "prbs31": (28, 31)}


def reference_taps(name: str) -> tuple[int, int]:
    return REFERENCES[one_of("reference", name, REFERENCES)]
