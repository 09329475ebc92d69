import pytest

from streamdec import codes


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return codes.read_matrix(tmp_path / name, **options)

    return read
