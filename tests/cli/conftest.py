import pytest

from tests.cli.test_command import RING


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RING.to_csv("ring.csv", index=False)
    return tmp_path
