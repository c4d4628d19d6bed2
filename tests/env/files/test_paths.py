"""Trees as one path on each line, and edge lists that only look so."""

import pytest

from hydra_env import InputError, make_tree
from hydra_env.errors import TooLargeError

PATHS = [["app"], ["app", "core"], ["app", "core", "io"], ["app", "core", "net"], ["app", "ui"]]
PARENTS = [-1, 0, 1, 1, 0]


@pytest.mark.parametrize("mark", [".", "/", "\\", "::", ":", " > ", "->", "→"])
@pytest.mark.parametrize("header", ["", "path\n"])
def test_any_separator(write, mark, header):
    labels = [mark.join(parts) for parts in PATHS]
    tree = make_tree(write(header + "\n".join(labels)))
    assert tree.parent.tolist() == PARENTS
    assert [tree.label(node) for node in range(5)] == labels


@pytest.mark.parametrize(
    "text",
    [
        ".\n./a\n./a/x.py\n./a/x.txt\n./b",
        "./\n./a/\n./a/x\n./a/y\n./b/",
        "./a/x\n./a/y\n./b",
        "a/x.c\na/y.c\nREADME.md",
        "/\n/a\n/a/x\n/a/y\n/b",
        "/usr/r\n/usr/r/a\n/usr/r/a/x\n/usr/r/a/y\n/usr/r/b",
        "C:\\r\\a\r\nC:\\r\\a\\x\r\nC:\\r\\a\\y\r\nC:\\r\\b\r\n",
        ".\n./my a\n./my a/x 1\n./my a/x 2\n./b, c",
        "./my a/x 1\n./my a/x 2\n./b c",
        "4\t./a/x\n4\t./a/y\n12\t./a\n4\t./b\n20\t.",
        "id,value\nr,\nr.a,\nr.a.x,1\nr.a.y,1\nr.b,1",
        "r\nr.a\nr.a.x\nr.a.y,5\nr.b",
        "name,size\nr.a.x,5\nr.a.y,6\nr.b,7",
        ",id,value\n0,r,\n1,r.a,\n2,r.a.x,1\n3,r.a.y,2\n4,r.b,1",
        "1\n1.1\n1.1.1\n1.1.2\n1.2",
        "Our modules\nname\n# a comment\ndata\ndata.a\ndata.a.x\ndata.a.y\ndata.b",
        "name\nname/a\nname/a/x\nname/a/y\nname/b",
        '"path","size"\n"r/a/x","1"\n"r/a/y","2"\n"r/b","3"',
    ],
)
def test_listings_as_tools_print_them(write, text):
    assert make_tree(write(text)).parent.tolist() == PARENTS


SHOP = ["Library/Music/Jazz", "Library/Music/Folk Songs", "Library/Film/Short Films"]
SHELVES = ["Music", "Music/Jazz", "Music/Folk Songs", "Film", "Film/Short Films"]


@pytest.mark.parametrize("mark", [" > ", ">", " / ", " » ", " -> ", "::"])
@pytest.mark.parametrize(
    "paths",
    [
        SHOP,
        ["category", *SHOP],
        ["Library", *SHOP],
        ["r/a/x", "r/a/y", "r/b/z"],
        ["Home & Garden/Pots, Pans/Woks", "Home & Garden/Pots, Pans/Lids", "Home & Garden/Lawn/X"],
    ],
)
def test_breadcrumbs_need_not_list_their_parents(write, mark, paths):
    tree = make_tree(write("\n".join(paths).replace("/", mark)))
    assert tree.parent.tolist() == [-1, 0, 1, 1, 0, 4]
    assert tree.label(5) == paths[-1].replace("/", mark)


@pytest.mark.parametrize(
    "text", ["r > a/b > x\nr > a/c > y", "r > Food, Drink > Tea\nr > Lawn > Tools\nr"]
)
def test_a_slash_or_a_comma_may_stand_within_a_breadcrumb(write, text):
    assert make_tree(write(text)).parent.tolist() == [-1, 0, 1, 0, 3]


@pytest.mark.parametrize("paths", [SHELVES, [path.partition("/")[2] for path in SHOP]])
@pytest.mark.parametrize("mark", [" > ", ">"])
def test_several_roots_get_a_fix_that_works(write, paths, mark):
    lines = [path.replace("/", mark) for path in paths]
    with pytest.raises(InputError, match=r"'Film' and 'Music': start every path with 'all>'"):
        make_tree(write("\n".join(lines)))
    tree = make_tree(write("\n".join(f"all>{line}" for line in lines)))
    assert tree.parent.tolist() == [-1, 0, 1, 1, 0, 4]


@pytest.mark.parametrize("text", ["a,b\nc,d", "id,parent\na,\nc,", '{"a": ["b"], "c": ["d"]}'])
def test_several_roots_get_a_fix_in_other_forms(write, text):
    with pytest.raises(InputError, match="add a node as the parent of both"):
        make_tree(write(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a -> b\nb -> c", "write edges as parent,child"),
        ("folder\nsrc/a\nlib/b", "if 'folder' is a header, call it path"),
        ("FILES\n/a/b\n/a/c", "if 'FILES' is a header"),
        ("app\napp_core\napp_core_io", "no edge, no path.*DataFrame"),
        ("app\napp|core\napp|core|io\napp|core|net", "which columns.*DataFrame"),
    ],
)
def test_lines_that_may_be_no_paths_are_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        make_tree(write(text))


@pytest.mark.parametrize(
    ("text", "parents"),
    [
        ("a,a/b\na/b,a/b/c", [-1, 0, 1]),
        ("a a.b\na a.c\na.b a.c.d", [-1, 0, 0, 1]),
        ("hub,a\nhub,a.b", [-1, 0, 0]),
        ("a,\na.b,a\na.b.c,a", [-1, 0, 0]),
        ("id,parent\na.b,r\na.b.c,r", [-1, 0, 0]),
        ("10.0.0.1 10.0.0.2\n10.0.0.2 10.0.0.3", [-1, 0, 1]),
        ("r,x/1,2\nr,x/2,3", [-1, 0, 0]),
        ("x > 1,y > 2\nx > 1,y > 3", [-1, 0, 0]),
        ('"a > b" "a > b > c"\n"a > b" "a > d"', [-1, 0, 0]),
        ("e2->e4 e7->e5\ne2->e4 c7->c5", [-1, 0, 0]),
        ("std::a std::b\nstd::a std::c", [-1, 0, 0]),
        ("1\t\\N\n2\t1\n3\t2", [-1, 0, 1]),
        ("0 1 0.5\n1 2 0.25", [-1, 0, 1]),
        ("-1.0\n0.0\n1.0", [-1, 0, 1]),
    ],
)
def test_edges_between_such_names_stay_edges(write, text, parents):
    tree = make_tree(write(text))
    assert tree.parent.tolist() == parents
    assert "paths" not in tree.notes[0]


def test_paths_that_are_no_tree_or_too_deep_are_refused(write):
    with pytest.raises(InputError, match="two roots, 'a' and 'c'"):
        make_tree(write("a\na.b\nc\nc.d\n"))
    with pytest.raises(InputError, match="has no edges"):
        make_tree(write("id,value\n"))
    with pytest.raises(TooLargeError, match="too deep"):
        make_tree(write("r\nr" + f"/{'a' * 999}" * 1000))
