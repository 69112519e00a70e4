import pytest


@pytest.fixture(autouse=True)
def _work_in_a_scratch_folder(tmp_path, monkeypatch):
    """A study writes into the working folder."""
    monkeypatch.chdir(tmp_path)
