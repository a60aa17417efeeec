import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from rtfilter import Error
from rtfilter.io.atomic import STANDARD_OUTPUT, atomic_file, check_output, write_errors, write_text
from rtfilter.io.temporary import clear_abandoned, discard_unfinished


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.txt"
    path.write_text("old")
    return path


def test_an_existing_output_needs_force(old):
    with pytest.raises(Error, match="--force"):
        check_output(old)
    check_output(old, force=True)


@pytest.mark.parametrize("symbolic", [False, True])
def test_a_link_to_the_input_is_refused_even_with_force(old, symbolic, symlink):
    (symlink if symbolic else os.link)(old, old.with_name("link"))
    with pytest.raises(Error, match="same file as the input"):
        check_output(old.with_name("link"), inputs=[old], force=True)


@pytest.mark.parametrize(("name", "reason"), [("", "is a folder"), ("no/x", "there is no folder")])
def test_places_that_cannot_be_written(tmp_path, name, reason):
    with pytest.raises(Error, match=reason):
        check_output(tmp_path / name, force=True)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), Error)],
)
def test_a_fault_leaves_the_old_file_and_no_other(old, fault, raised):
    with pytest.raises(raised), atomic_file(old) as file:
        file.write(b"new")
        file.flush()
        raise fault
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("links", [True, False])
def test_a_name_that_was_free_is_not_taken_from_another_run(tmp_path, monkeypatch, links):
    def refuse(*names):
        raise PermissionError(errno.EPERM, "as on FAT")

    if not links:
        monkeypatch.setattr(os, "link", refuse)
    for name in "ours", "theirs":
        check_output(tmp_path / name)
    (tmp_path / "theirs").write_text("theirs")
    write_text(tmp_path / "ours", "ours")
    with pytest.raises(Error, match="already exists"):
        write_text(tmp_path / "theirs", "ours")
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["ours", "theirs"]


def test_the_data_is_synced_before_it_takes_the_name(old, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file), old.read_text())))
    write_text(old, "newer")
    assert (synced[0][0].st_size, synced[0][1]) == (5, "old")
    if sys.platform != "win32":
        assert (synced[1][0].st_ino, synced[1][1]) == (old.parent.stat().st_ino, "newer")


def test_replacing_keeps_the_link_and_the_permissions(old, symlink):
    old.chmod(0o640)
    mode = old.stat().st_mode  # Windows keeps only whether it is read-only
    link = old.with_name("link")
    symlink(old, link)
    write_text(link, "new")
    assert link.is_symlink()
    assert (old.read_text(), old.stat().st_mode) == ("new", mode)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_a_private_file_is_private_while_it_is_written_and_a_new_one_is_as_any_other(old):
    usual = old.stat().st_mode
    old.chmod(0o600)
    with atomic_file(old) as file:
        assert os.fstat(file.fileno()).st_mode & 0o777 == 0o600
    write_text(new := old.with_name("new"), "new")
    assert new.stat().st_mode == usual


@pytest.mark.skipif(sys.platform == "win32", reason="there the limit is on the whole path")
def test_the_longest_name_can_be_written(tmp_path):
    path = tmp_path / ("é" * 127)
    write_text(path, "new")
    assert path.read_text() == "new"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a FIFO")
def test_a_named_pipe_is_written_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_text(pipe, "new")
    assert os.read(reader, 9) == b"new"
    os.close(reader)
    assert pipe.is_fifo()


@pytest.mark.skipif(sys.platform == "win32", reason="there an open file cannot be deleted")
def test_unfinished_files_can_be_discarded_from_outside(tmp_path):
    with pytest.raises(Error), atomic_file(tmp_path / "new"):
        discard_unfinished()
        assert not list(tmp_path.iterdir())


def test_a_finished_file_that_cannot_take_its_name_gets_another(old, monkeypatch):
    def refuse(source, target):
        raise PermissionError(errno.EACCES, "in use")

    old.with_name("old.1.txt").write_text("taken")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(Error, match=r"Cannot replace .* The result is in .*old\.2\.txt"):
        write_text(old, "new")
    contents = {path.name: path.read_text() for path in old.parent.iterdir()}
    assert contents == {"old.txt": "old", "old.1.txt": "taken", "old.2.txt": "new"}


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere an open file can be replaced")
def test_an_output_that_is_open_elsewhere(old):
    with old.open("rb"):
        with pytest.raises(Error, match="open in another program"):
            check_output(old, force=True)
        with pytest.raises(Error, match="open in another program"):
            write_text(old, "new")
    assert old.with_name("old.1.txt").read_text() == "new"
    check_output(old, force=True)


def test_files_without_inode_numbers_are_told_apart_by_name(old, monkeypatch):
    def without_inode(path, **options):
        mode, _, *rest = os.stat(path, **options)  # noqa: PTH116
        return os.stat_result((mode, 0, *rest))

    (other := old.with_name("other.txt")).write_text("other")
    monkeypatch.setattr(Path, "stat", without_inode)
    check_output(other, inputs=[old], force=True)
    with pytest.raises(Error, match="same file as the input"):
        check_output(old.parent / ".." / old.parent.name / old.name, inputs=[old], force=True)


@pytest.mark.parametrize(("name", "raised"), [(STANDARD_OUTPUT, BrokenPipeError), ("a.wav", Error)])
def test_einval_means_a_closed_pipe_on_standard_output_only(name, raised):
    with pytest.raises(raised), write_errors(name):
        raise OSError(errno.EINVAL, "Invalid argument")


def test_what_a_killed_process_left_is_cleared_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    script = (
        "import sys, tempfile; from rtfilter.io.atomic import *; tempfile.tempdir = sys.argv[1]\n"
        "with scratch_folder() as folder, atomic_file(folder.parent / 'out'):\n"
        "    (folder / 'audio').touch(); print(flush=True); input()"
    )
    (own := tmp_path / "rtfilter-notes").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as process:
        process.stdout.readline()
        clear_abandoned()
        assert len(list(tmp_path.iterdir())) == 3
        process.kill()
    clear_abandoned()
    assert list(tmp_path.iterdir()) == [own]
