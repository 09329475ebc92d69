from tests.recordings.conftest import file

__all__ = ["file"]
