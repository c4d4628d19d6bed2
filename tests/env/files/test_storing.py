"""Writes from several threads, through links, and over files that are there."""

import os
import stat
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from hydra_env import InputError, evaluate_kserver, save_requests
from hydra_env.files.storing import write_atomically


def test_threads_that_write_at_once_leave_one_whole_file(tmp_path):
    halfway = threading.Barrier(2, timeout=60)

    def pieces(letter):
        yield letter * 10**5
        halfway.wait()
        yield letter * 10**5

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(write_atomically, [tmp_path / "a"] * 2, map(pieces, [b"x", b"y"])))
    assert (tmp_path / "a").read_bytes() in (b"x" * 200_000, b"y" * 200_000)
    assert os.listdir(tmp_path) == ["a"]


@pytest.mark.parametrize("mode", [0o600, 0o666, None])
def test_a_link_is_followed_and_the_mode_stays(tmp_path, mode):
    result = evaluate_kserver(algorithm="harmonic", adversary=[(1, 1, 1)])
    link, target, plain = tmp_path / "link.csv", tmp_path / "data" / "r.csv", tmp_path / "plain.csv"
    target.parent.mkdir()
    link.symlink_to("data/r.csv")
    plain.touch()
    if mode:
        target.touch()
        target.chmod(mode)
    save_requests(result, link)
    assert link.is_symlink()
    assert target.read_text().endswith("\n1,1,1\n")
    assert stat.S_IMODE(target.stat().st_mode) == (mode or stat.S_IMODE(plain.stat().st_mode))


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, b"data")
        assert (reader.read(), pipe.is_fifo()) == (b"data", True)


def test_the_longest_name_is_written_and_a_folder_is_refused(tmp_path):
    write_atomically(tmp_path / ("a" * 255), b"data")
    assert (tmp_path / ("a" * 255)).read_bytes() == b"data"
    with pytest.raises(InputError, match="Is a directory"):
        write_atomically(tmp_path, b"data")
