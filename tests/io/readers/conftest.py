import pytest

import xulam


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "tracks (copy [2]).csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return xulam.open_trajectories(path, **options)

    return read
