import os
import stat

import pytest

from cvxrisk import DataError
from cvxrisk._files import read_bytes, read_text, write_atomically


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_with_or_without_a_mark(tmp_path, encoding):
    (path := tmp_path / "a").write_text("Nestlé", encoding=encoding)
    assert read_text(path) == "Nestlé"


def test_unreadable_files(tmp_path):
    (path := tmp_path / "a").write_bytes(b"caf\xe9")
    with pytest.raises(DataError, match="not UTF-8"):
        read_text(path)
    with pytest.raises(DataError, match="the limit is 3 bytes"):
        read_bytes(path, 3)
    for absent in (tmp_path / "b", tmp_path, "a\0b"):
        with pytest.raises(DataError, match="Cannot read"):
            read_text(absent)


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_replacing_keeps_links_and_permissions(tmp_path):
    (path := tmp_path / "a").write_text("old")
    path.chmod(0o600)
    (link := tmp_path / "link").symlink_to(path)
    write_atomically(link, "new")
    assert link.is_symlink()
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o600)


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(DataError, match="No space left"):
        write_atomically(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(DataError, match=r"Cannot write .*absent"):
        write_atomically(tmp_path / "absent/a", b"new")


def test_a_read_only_file_is_refused(tmp_path):
    (path := tmp_path / "a").write_text("old")
    path.chmod(0o444)
    with pytest.raises(DataError, match="read-only"):
        write_atomically(path, "new")
    assert path.read_text() == "old"


@pytest.mark.skipif(os.name != "posix", reason="needs users")
@pytest.mark.parametrize("path", ["~nosuchuser/x", "a\0b"])
def test_an_impossible_path_is_named(path):
    with pytest.raises(DataError, match="Cannot write"):
        write_atomically(path, "new")


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/fd")
def test_an_open_stream_is_appended_to(tmp_path):
    (log := tmp_path / "log").write_text("old ")
    with log.open("a") as stream:
        (link := tmp_path / "stdout.csv").symlink_to(f"/dev/fd/{stream.fileno()}")
        write_atomically(link, "new")
        stream.write(" more")
    assert log.read_text() == "old new more"


@pytest.mark.skipif(os.name != "posix" or os.geteuid(), reason="only root gives files away")
@pytest.mark.parametrize("may_give", [True, False])
def test_the_owner_is_kept(tmp_path, monkeypatch, may_give):
    def refuse(*_):
        raise PermissionError

    (path := tmp_path / "a").write_text("old")
    os.chown(path, 1234, 5678)
    if not may_give:
        monkeypatch.setattr(os, "chown", refuse)
    write_atomically(path, "new")
    assert (path.read_text(), path.stat().st_uid, path.stat().st_gid) == ("new", 1234, 5678)
    assert list(tmp_path.iterdir()) == [path]
