import os
import stat
from pathlib import Path

import pytest

from fcuc_case.errors import InputError
from fcuc_case.storage.files import probe_folder, write_atomic

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, pipes and modes")


def test_text_and_bytes_are_written_as_they_are(tmp_path):
    path = tmp_path / "new" / "a.txt"
    write_atomic(path, "ñ\r\n")
    assert path.read_bytes() == b"\xc3\xb1\r\n"
    write_atomic(str(path), b"\xff")
    assert path.read_bytes() == b"\xff"
    assert os.listdir(path.parent) == ["a.txt"]


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_write_leaves_the_old_file_alone(tmp_path, monkeypatch, step):
    def fail(*_):
        raise OSError(28, "No space left on device")

    write_atomic(tmp_path / "a", "old")
    monkeypatch.setattr(os, step, fail)
    with pytest.raises(InputError, match="No space left"):
        write_atomic(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@posix
def test_a_link_and_the_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    write_atomic(link, "new")
    assert link.is_symlink()
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("new", 0o600)


@posix
def test_only_a_file_is_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe"):
        with pytest.raises(InputError, match="Name a file"):
            write_atomic(path, "x")


def test_a_probe_leaves_nothing_and_takes_the_first_refusal(tmp_path, monkeypatch):
    probe_folder(tmp_path / "not" / "yet")
    assert not os.listdir(tmp_path)
    tries = []

    def refuse(path, **_):
        tries.append(path)
        raise PermissionError

    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(PermissionError):
        probe_folder(tmp_path)
    assert len(tries) == 1
