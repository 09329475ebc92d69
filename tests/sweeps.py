"""Splitting a long list of cases between `make test` and `make test-slow`."""

import pytest


def swept(cases, *, quick):
    """All the cases, of which those not in `quick` are marked slow."""
    assert set(quick) <= set(cases)
    return [case if case in quick else pytest.param(case, marks=pytest.mark.slow) for case in cases]
