import pytest

from streamdec.pipeline import settings


@pytest.fixture
def short_segments(monkeypatch):
    """Of three delays, so that a short stream has many hand-overs, and warm-ups overlap."""
    monkeypatch.setattr(settings, "_SEGMENT_DELAYS", 3)
    monkeypatch.setattr(settings, "_SEGMENT_SYMBOLS", 1)
