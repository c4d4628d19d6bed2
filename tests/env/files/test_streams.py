"""No part of a packed file is lost without a word, and no pointer passes for its file."""

import bz2
import gzip
import lzma
from functools import partial

import pytest

from hydra_env import InputError, make_tree, read_requests
from hydra_env.files.text import read_text
from hydra_env.files.unpacking import zstd

PACKERS = {
    "gzip": partial(gzip.compress, mtime=0),
    "xz": lzma.compress,
    "lzma": partial(lzma.compress, format=lzma.FORMAT_ALONE),
    "bz2": bz2.compress,
    "zstd": zstd.compress,
}
KEY = "SHA256E-s4821--0123abcd.csv"
LFS = "version https://git-lfs.github.com/spec/v1\noid sha256:0123abcd\nsize 4821\n"


@pytest.mark.parametrize("packing", PACKERS)
def test_a_later_stream_is_read_or_refused(write, packing):
    first, second = map(PACKERS[packing], (b"1\n2\n", b"3\n4\n"))
    padded = write(first + bytes(8) + PACKERS[packing](b"") + second + bytes(10_000))
    assert read_text(padded) == "1\n2\n3\n4\n"
    assert "padded with zeros" in read_requests(padded, k=2).notes[0]
    cut = [second[:size] for size in range(1, len(second))]
    for rest in *cut, b"\xff" + second[1:], b"garbage", bytes(4) + b"garbage":
        if any(rest):
            with pytest.raises(InputError, match=f"damaged {packing} file"):
                read_text(write(first + rest))


def test_skippable_frames_are_skipped(write):
    skippable, frame = b"\x50\x2a\x4d\x18\3\0\0\0abc", zstd.compress(b"1\n")
    assert read_text(write((skippable + frame) * 2 + skippable)) == "1\n1\n"


@pytest.mark.parametrize("read", [make_tree, partial(read_requests, k=2), read_text])
@pytest.mark.parametrize(
    ("data", "tool"),
    [
        (LFS, "Git LFS"),
        (LFS.replace("\n", "\r\n").encode("utf-16"), "Git LFS"),
        (gzip.compress(LFS.encode(), mtime=0), "Git LFS"),
        (f"/annex/objects/{KEY}\n", "git-annex"),
        (f"../.git/annex/objects/Xx/9f/{KEY}/{KEY}", "git-annex"),
    ],
)
def test_a_pointer_is_named_whatever_its_suffix(write, read, data, tool):
    for name in "a.csv", "a.json", "a.npy", "a.gz":
        with pytest.raises(InputError, match=f"is a {tool} pointer, not the file itself"):
            read(write(data, name))


def test_a_link_to_absent_annexed_content_is_named(tmp_path):
    (tmp_path / "a.csv").symlink_to(f".git/annex/objects/Xx/9f/{KEY}/{KEY}")
    for read in make_tree, read_requests:
        with pytest.raises(InputError, match="git-annex pointer"):
            read(tmp_path / "a.csv")
