import pytest

import rtsyn


@pytest.fixture
def read_bytes(tmp_path):
    """Reads bytes or text as a file with this name."""

    def read(content, name="session.xdf", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return rtsyn.read(tmp_path / name, **options)

    return read
