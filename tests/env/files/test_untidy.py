import json

import pytest

from hydra_env import InputError, evaluate_kserver, make_tree, read_requests, save_requests

NUMBERS = "1,1,0\n0,2,1\n1,0,3\n0,2,1\n"
NAMES = "paris,north\nrome,south\nparis,south\nrome,north\n"
PAGES = "7\n0\n7\n3\n0\n"
EDGES = "root,a\nroot,b\na,c\na,d\n"

FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16, no mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", "  ").encode(),
    "padded": lambda text: text.replace(",", " , ").replace("\n", ",\n").encode(),
    "quoted": lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"'))[:-1].encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "comments": lambda text: ("# made, by me\n" + text.replace("\n", " # a, b\n", 1)).encode(),
}


def write(tmp_path, data, name="input.csv"):
    (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return tmp_path / name


def requests(tmp_path, data, **options):
    trace = read_requests(write(tmp_path, data), **options)
    return trace.requests.tolist(), trace.instance.n, trace.names


def edges(tmp_path, data):
    tree = make_tree(write(tmp_path, data))
    return {tree.label(v): tree.label(tree.parent[v]) for v in tree.order[1:]}


def test_clean_files(tmp_path):
    assert requests(tmp_path, NUMBERS)[:2] == (
        [[1, 1, 0], [0, 2, 1], [1, 0, 3], [0, 2, 1]],
        (2, 3, 4),
    )
    assert requests(tmp_path, NAMES) == (
        [[1, 1], [2, 2], [1, 2], [2, 1]],
        (3, 3),
        [["", "paris", "rome"], ["", "north", "south"]],
    )
    assert requests(tmp_path, PAGES, k=2)[0] == [[1, 1], [2, 2], [1, 1], [3, 3], [2, 2]]
    assert edges(tmp_path, EDGES) == {"a": "root", "b": "root", "c": "a", "d": "a"}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_untidy_files_read_as_clean_ones(tmp_path, form):
    for text, k in (NUMBERS, None), (NAMES, None), (PAGES, 2):
        assert requests(tmp_path, form(text), k=k) == requests(tmp_path, text, k=k)
    assert edges(tmp_path, form(EDGES)) == edges(tmp_path, EDGES)


@pytest.mark.parametrize(
    ("heading", "text"),
    [
        ("a,b,c\n", NUMBERS),
        ("Requests of May 2026\n\ns1,s2,s3\n", NUMBERS),
        ("My title,,\n", NUMBERS),
        ("server 1,server 2\n", NAMES),
        ("Deliveries\n", NAMES),
        ("page\n", PAGES),
        ("Trace of May 2026\npage id\n", PAGES),
    ],
)
def test_headings_are_skipped(tmp_path, heading, text):
    k = 2 if text is PAGES else None
    assert requests(tmp_path, heading + text, k=k) == requests(tmp_path, text, k=k)


@pytest.mark.parametrize("heading", ["parent,child\n", "My tree\nsource,target\n"])
def test_headings_of_edge_lists_are_skipped(tmp_path, heading):
    assert edges(tmp_path, heading + EDGES) == edges(tmp_path, EDGES)


def test_a_header_can_put_the_child_first(tmp_path):
    assert edges(tmp_path, "child,parent\n20,10\n30,10\n") == {20: 10, 30: 10}


def test_a_doubtful_header_is_asked_about(tmp_path):
    text = "truck,van\n" + NAMES
    with pytest.raises(InputError, match=r"line 1: .*--header or --no-header"):
        requests(tmp_path, text)
    assert requests(tmp_path, text, header=True) == requests(tmp_path, NAMES)
    assert len(requests(tmp_path, text, header=False)[0]) == 5


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ("1,1,0\n0,1\n1,0,1\n", {}, "line 2: expected 3 cells, found 2"),
        ("1,1\n0,1,1\n1,0,1\n", {}, "line 1: expected 3 cells, found 2"),
        ("1,1,0\n0,,1\n", {}, "line 2: a cell .* is empty"),
        (NUMBERS, {"k": 2}, "line 1: expected 2 points"),
        (NUMBERS, {"n": 3}, "line 3: point 3 is out of range"),
        ("1,1\n0,-1\n", {}, "line 2: point -1 is out of range"),
        ("1,1\n0,O\n1,0\n", {}, "line 2: 'O' is not a whole number"),
        ("1,1\n0,1.5\n1,0\n", {}, "line 2: '1.5' is not a whole number"),
        ("1,1\n#N/A,1\n1,0\n", {}, "line 2: '#N/A' is not a whole number"),
        ("0.5,1\n0.25,1\n", {}, "line 1: '0.5' is not a whole number"),
        ("page\n", {}, "no requests"),
        (PAGES, {}, "give k"),
        ("a,b\ncafé,b\n".encode("cp1252"), {}, "line 2: .*save it as UTF-8"),
        ("[[], []]", {}, "no requests"),
        ("# nothing\n", {}, "no requests"),
        ("[[0, 1],\n[1,", {}, "line 2: not valid JSON"),
        ("[[0, 1], [1]]", {}, "entry 2: expected 2 cells"),
        ("[[0, true]]", {}, "entry 1: 'True' is no number"),
        ('{"format_version": 2, "requests": []}', {}, "upgrade"),
        ("# hydra-env requests, version 2\n0,1\n", {}, "upgrade"),
    ],
)
def test_bad_request_files_name_the_place(tmp_path, data, options, cause):
    with pytest.raises(InputError, match=cause):
        requests(tmp_path, data, **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\nc,b\n", "'b' has two parents"),
        ("a,b\nc,d\n", "'c' is not connected to 'a'"),
        ("a,b\nb,a\n", "cycle"),
        ("a,b\nb\n", "line 2: expected 2 cells"),
        ("", "no edges"),
    ],
)
def test_bad_edge_lists_name_the_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        edges(tmp_path, text)


def test_spellings_of_one_point_are_one_point(tmp_path):
    assert requests(tmp_path, "1.0,2.000e+01\n1,20\n")[0] == [[1, 20], [1, 20]]
    assert requests(tmp_path, "caf\u00e9\ncafe\u0301\n", k=1)[0] == [[1], [1]]


def test_json_reads_as_csv_does(tmp_path):
    rows = [line.split(",") for line in NAMES.split()]
    assert requests(tmp_path, json.dumps(rows)) == requests(tmp_path, NAMES)


@pytest.mark.parametrize("name", ["saved.csv", "saved.json"])
@pytest.mark.parametrize(("n", "start"), [([3, 2, 9], [2, 0, 1]), ([4], [3])])
def test_saved_requests_replay(tmp_path, name, n, start):
    played = evaluate_kserver(None, n, "marking", "likeliest", start=start)
    save_requests(played, tmp_path / name)
    again = evaluate_kserver(algorithm="marking", adversary=tmp_path / name)
    assert (again.step_costs, again.n, again.start) == (played.step_costs, played.n, played.start)


@pytest.mark.parametrize(
    "text",
    [
        "# hydra-env requests, version 1; n 3 4; start 2 0\n0,1\n",
        '{"format_version": 1, "k": 2, "n": [3, 4], "start": [2, 0], "requests": [[0, 1]]}',
    ],
)
def test_version_1_opens(tmp_path, text):
    result = evaluate_kserver(adversary=write(tmp_path, text))
    assert (result.n, result.start, result.requests) == ((3, 4), (2, 0), [(0, 1)])
