"""Traces with a column of operations."""

import pytest

from hydra_env import InputError, read_requests


@pytest.mark.parametrize("row", [" {} {},8", "{}  {}", "{},{},8", "{}\t0x{}", '" {} {}","4"'])
@pytest.mark.parametrize("operations", ["ILSM", "lsml", "RWRW", "wrrr", ["load", "store"] * 2])
@pytest.mark.parametrize("addresses", ["10 18 10 20", "ff 10 ff 20", "04a0 1ffefff8 04a0 0400"])
def test_an_operation_is_no_server(write, row, operations, addresses):
    path = write("\n".join(map(row.format, operations, addresses.split())))
    with pytest.raises(InputError, match=r"column 1 holds operations .* --column"):
        read_requests(path, k=2)
    assert read_requests(path, k=2, column=2).requests[:, 0].tolist() == [1, 2, 1, 3]


def test_valgrinds_own_lines_are_comments(write):
    path = write("==7== Lackey, a tool\n==7== \nI  0400d7d4,8\n S 04f6b868,8\n==7== Exit code: 0\n")
    trace = read_requests(path, k=2, column=2)
    assert trace.names[0] == ["", "0400d7d4", "04f6b868"]
    assert "comment on lines 1-2, 5" in trace.notes[0]


@pytest.mark.parametrize(
    "text", ["L,0\nR,1\nL,1", "r,a\nw,b\nr,b", "s,red\nm,blue\ns,blue", "s1,s2\nr,0\nw,1\nr,1"]
)
def test_other_letters_stay_points(write, text):
    assert read_requests(write(text)).requests[:, 0].tolist() == [1, 2, 1]
