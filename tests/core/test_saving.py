import pytest

from rtsyn import RtsynError
from rtsyn.core.saving import check_target, whole_file


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(RtsynError, match="No space"), whole_file(path, force=True) as partial:
        partial.write_text("half")
        raise OSError(28, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_file_is_replaced_only_with_force_and_never_if_it_is_a_source(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(RtsynError, match="--force"):
        check_target(path, force=False)
    with pytest.raises(RtsynError, match="being read"):
        check_target(path, force=True, sources=[path])
