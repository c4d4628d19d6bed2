"""Logs, printed tables and the rule for headers."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydra_env import InputError, read_requests, save_requests
from hydra_env.files import table


def pages(path, **options):
    trace = read_requests(path, k=2, **options)
    return [trace.names[0][page] for page in trace.requests[:, 0]]


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        (
            "230027 8 0 0\n230035 8 0 1\n230027 8 0 2\n230051 8 0 3\n",
            1,
            "230027 230035 230027 230051",
        ),
        ("l 0x1f50 1\ns 0x1f58 1\nl 0x1f50 6\n", 2, "0x1f50 0x1f58 0x1f50"),
        ("version,time,op,size,lbn\n1,56,2a,512,45\n1,56,2a,512,46\n", "lbn", "45 46"),
        (
            "# time, object, size\n0,13053225291711363978,7\n0,61,2\n",
            "object",
            "13053225291711363978 61",
        ),
        ("0,q:1:8W,17,get\n0,yD:3q,27,set\n", 2, "q:1:8W yD:3q"),
        ('10.0.0.1 - "GET /a" 200\n10.0.0.2 - "GET /b" 404\n', 3, "GET_/a GET_/b"),
        ('Time,Key,Remark\n1,a,"two\nlines"\n2,b,\n3,a,\n', "key", "a b a"),
        ('{"t": 1, "key": "a", "tags": []}\n{"t": 2, "key": "b"}\n', "key", "a b"),
        ("when,what\n2026-01-01,a\n2026-01-02,b\n", "what", "a b"),
        ("user,url\n17,home\n4,shop\n", "url", "home shop"),
        ("GET /a\nGET /b\nPUT /a\n", 2, "/a /b /a"),
        (" L 04a0,8\n S 1ffefff8,8\n L 04a0,4\n", 2, "04a0 1ffefff8 04a0"),
        ("==7== Lackey\nI  0400d7d4,8\n S 04f6b868,8\n==7== Exit\n", 2, "0400d7d4 04f6b868"),
    ],
)
def test_a_log_is_asked_about_and_then_read(write, text, column, expected):
    with pytest.raises(InputError, match=r"looks like a log.*--column"):
        read_requests(write(text))
    assert pages(write(text), column=column) == [p.replace("_", " ") for p in expected.split()]


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        (" page \n------\n a\n b\n(2 rows)\n", ["a", "b"], "skipped: 2"),
        ("+-----+\n| key |\n+-----+\n| 7 |\n| 8 |\n+-----+\n", ["7", "8"], "line 2 is the header"),
        ("Trace of May\n\nhome\nshop\nhome", ["home", "shop", "home"], "line 1 is a title"),
        ("page\nbig city\nold town\n", ["big city", "old town"], "as a list"),
        (
            "# a\n# b\n1 # c\n\n2\n",
            ["1", "2"],
            "skipped: 3",
        ),
        ('"a # b"\nc\n"a # b"\n', ["a # b", "c", "a # b"], "3 requests"),
        ("007\n7\n8\n", ["7", "7", "8"], "spellings of one number"),
        ("1234\n9f3a\nface\n", ["1234", "9f3a", "face"], "3 requests"),
        ("cats\n2024\ndogs\ncats\n", ["cats", "2024", "dogs", "cats"], "4 requests"),
        ("a.html\nb.html\nc.html\nb.html\nc.html\n", [f"{p}.html" for p in "abcbc"], "5 requests"),
        ("0\nhome\nshop\n", ["home", "shop"], "line 1 is the header"),
        ("0\n7\n3\n", ["0", "7", "3"], "3 requests"),
        (",page\n0,page\n1,home\n", ["page", "home"], "line 1 is the header"),
        ("index,0\n0,7\n1,3\n", ["7", "3"], "used column 2"),
        ("Report\nPAGE\n/a\n/b\n", ["/a", "/b"], "line 1 is a title; line 2 is the header"),
        ("user,Page\n17,home\n4,shop\n", ["home", "shop"], "used column 2 ('Page')"),
        ("page\nhome\n,\nshop\n", ["home", "shop"], "skipped: 1"),
        ("server_a\nserver_b\nserver_b\n", ["server_a", "server_b", "server_b"], "3 requests"),
        ("0,7\n1,3\n", None, "2 requests to 2 servers"),
        ("0,1,1\n1,0,0\n2,1,0\n", None, "used columns 2, 3 of 3"),
    ],
)
def test_the_note_says_what_was_decided(write, text, expected, note):
    [found] = read_requests(write(text), k=2).notes
    assert note in found
    assert expected is None or pages(write(text)) == expected


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("page\n#a\nb\n#a\n", {"k": 2}, "'#a' may be a name"),
        ("who,what\nann,home\nbob,shop\n", {}, "--header or --no-header"),
        ("home\nshop\ncart\nshop\n", {"k": 2}, "line 1: 'home' may be a header"),
        ('"x"\n"1" 5\n"2" 7\n', {"k": 2}, "start it with index"),
        ('t,key\n"a\nb",1\nc,\n', {"k": 2, "column": 2}, "line 4: .* is empty"),
        ("a\np4\np5\np5\n", {"k": 2}, "--header or --no-header"),
        ("x,y\nparis,rome\noslo,bern\n", {}, "--header or --no-header"),
        ("Main_Page\nParis\nRome\nOslo\n", {"k": 2}, "--header or --no-header"),
        ("0,1,2\n" + "1,0,1\n0,1,0\n" * 3, {}, "line 1: '0, 1, 2' may be a header"),
        (
            "a,b\n1,2\n",
            {"column": "c"},
            r"no single column is 'c': it has columns 1 \('a'\), 2 \('b'\)",
        ),
        ("1,2\n3,4\n", {"column": 0}, "no single column is 0"),
        ("1,2\n3,4\n", {"column": [1, 1]}, "twice"),
        ("1,2\n3,4\n", {"column": 1.5}, "a name or a number"),
        ("1,2\n3,4\n", {"column": [1, 2], "k": 3}, "expected 3 points, found 2"),
        ("1,a,5\n2,b,5\n3,c,d,5\n", {"column": 2, "k": 2}, "line 3: expected 3 cells, found 4"),
        ("1,a\n2,\n3,b\n", {"column": 2, "k": 2}, "line 2: .*column 2 is empty"),
        ('a,b\nc,"d\ne,f\n', {}, "line 2: check its quotation marks"),
        ("time,key\ns,id\n1,a\n2,b\n", {"column": "key"}, "line 2: .* a second header"),
        ("1 2 x 1", {"k": 2}, "line 1: 'x' is not a whole number"),
        ("[1] 7 0 1", {"k": 2}, "not valid JSON"),
        ("1\n" * 3000 + "\n# a\nx\n", {"k": 2}, "line 3003: 'x' is not a whole number"),
    ],
)
def test_doubts_and_faults_name_the_place(write, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read_requests(write(text), **options)


def test_a_first_word_that_comes_back_much_later_is_a_request(write):
    assert pages(write("page\n" + "home\nshop\n" * 1000 + "page\n"))[0] == "page"


def test_a_paging_trace_is_one_column_whatever_k(write):
    path = write("".join(f"{page}\n" for page in range(1, 30_001)))
    trace = read_requests(path, k=100_000)
    assert (trace.requests.strides, trace.requests.dtype) == ((8, 0), np.int64)
    assert trace.requests[:, -1].tolist() == list(range(1, 30_001))


@pytest.mark.parametrize("name", ["saved.csv", "saved.json"])
def test_saving_holds_one_row_at_a_time(tmp_path, name):
    requests = np.broadcast_to(np.arange(2000)[:, None] % 7, (2000, 50))
    tracemalloc.start()
    save_requests(SimpleNamespace(n=[7] * 50, start=[0] * 50, requests=requests), tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / name).stat().st_size / 4
    assert np.array_equal(read_requests(tmp_path / name).requests, requests)


CELLS = st.sampled_from(["1", "2", "-3", "a", "é", "/b", '"c"', '" d"', " e ", "f#", "\u2003g"])
ODD_LINES = st.text(' \t,;|"#*-=a1(', max_size=6) | st.sampled_from(
    ["# c", "sep=,", "2 rows in set"]
)


@settings(max_examples=200)
@given(st.data(), st.sampled_from(",; \t|"), st.integers(1, 3))
def test_even_batches_read_as_single_rows_do(tmp_path_factory, data, separator, width):
    row = st.lists(CELLS, min_size=width, max_size=width).map(separator.join)
    lines = data.draw(st.lists(st.one_of(row, row, row, ODD_LINES), max_size=8))
    path = tmp_path_factory.getbasetemp() / "runs"
    path.write_text("\n".join([separator.join("1" * width)] * 30 + lines), "utf-8")

    def outcome():
        try:
            trace = read_requests(path, k=width, names=True)
        except InputError as error:
            return str(error)
        return trace.requests.tolist(), trace.names, trace.notes

    at_once = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table, "_BATCH", 10)
        assert outcome() == at_once


def test_a_saved_file_gets_a_note_only_once_it_is_edited(write):
    saved = "# hydra-env requests, version 1; n 3 4; start 2 0\n0,1\n"
    assert read_requests(write(saved)).notes == ()
    assert "skipped: 1" in read_requests(write(f"{saved}#1,1\n")).notes[0]


@pytest.mark.parametrize("name", ["saved.csv", "saved.json"])
@settings(max_examples=40)
@given(st.integers(1, 4), st.integers(0, 9), st.integers(0, 2**32))
def test_a_saved_file_is_never_in_doubt(tmp_path_factory, name, k, length, seed):
    """Its first row looks like pandas' header, and its first column like an index."""
    rows = np.random.default_rng(seed).integers(2, size=(length, k))
    rows[:, 0], rows[:1] = range(length), range(k)
    path = tmp_path_factory.getbasetemp() / name
    save_requests(SimpleNamespace(n=[10] * k, start=[1] * k, requests=rows), path)
    trace = read_requests(path)
    assert (trace.requests.tolist(), trace.notes) == (rows.tolist(), ())
    assert (trace.instance.n, trace.instance.start) == ((10,) * k, (1,) * k)
