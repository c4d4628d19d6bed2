import csv
import io
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from hydra_env import InputError, evaluate_kserver
from hydra_train import compare_hydra, compare_kserver
from hydra_train.reports import plots
from support.policies import Even

NAMES = ["=1+1", "a|b", "[red]", "$x$", "_hidden", "<b>", "$\\frac$", "@sum"]


def by_algorithm(text):
    return {row["algorithm"]: row for row in json.loads(text)["rows"]}


def test_a_users_policy_stands_beside_ours(cli):
    mine = "support.policies:Even"
    flags = "--tree", "complete:2,2", "--algorithm", mine, "--out", "t.csv", "--out", "t.png"
    rows = by_algorithm(cli("compare", *flags, "--json")[1])
    assert next(iter(rows)) == "minimax"
    assert rows["minimax"]["worst"] == pytest.approx(rows["herc"]["optimum"])
    assert rows[mine]["vs herc"] == rows[mine]["worst"] - rows["herc"]["worst"]
    assert (rows[mine]["worst is"], rows["uniform"]["worst is"]) == ("exact", "exact")
    assert compare_hydra("factorial:3", "uniform", "search", only=True).rows[1][3] == "lower bound"
    assert all(row["worst"] <= (row["proved bound"] or 99) + 1e-6 for row in rows.values())
    assert all(Path(name).stat().st_size for name in ("t.csv", "t.png"))


@pytest.mark.slow
def test_a_match_that_cannot_be_played_is_explained():
    found = compare_kserver(
        2, 3, ["marking", "repair"], ["confine", "likeliest"], only=True, effort=0.02
    )
    rows = by_algorithm(found.json())
    assert rows["marking"]["confine"] is None
    assert "points 0 and 1" in found.notes[-1]
    assert rows["repair"]["likeliest"] == evaluate_kserver(2, 3, "repair", "likeliest").score
    assert rows["reduction"]["proved bound"] == 5


def test_a_fault_in_a_users_policy_is_an_error():
    with pytest.raises(InputError, match="not alive"):
        compare_hydra("factorial:2", [lambda state, mass: mass])


def test_names_stay_text(tmp_path):
    sides = dict.fromkeys(NAMES, Even), dict.fromkeys(NAMES, "balanced")
    found = compare_hydra("factorial:2", *sides, only=True)
    assert all(found.text().count(name) == 2 for name in NAMES)
    assert set(by_algorithm(found.json())) == {"herc", *NAMES}

    tokens = MarkdownIt().enable("table").parse(found.markdown())
    cells = [token.children for token in tokens if token.type == "inline"]
    plain = [children[0].content for children in cells if len(children) == 1]
    assert all(plain.count(name) == 2 for name in NAMES)
    assert "$x$" not in found.markdown()

    table = list(csv.reader(io.StringIO(found.csv())))
    assert table[0][1:4] == ["'=1+1", "a|b", "[red]"]
    assert not any(cell.startswith(("=", "@")) for row in table for cell in row)

    page = ElementTree.fromstring(found._repr_html_())
    assert all(
        [*map("".join, map(ElementTree.Element.itertext, page.iter()))].count(name) == 2
        for name in NAMES
    )
    assert "$x$" not in found.html()
    assert found.plot()._repr_png_().startswith(b"\x89PNG")

    found.plot(tmp_path / "plot.svg")  # matplotlib notes each text in a comment
    drawn = (tmp_path / "plot.svg").read_text()
    assert all(drawn.count(f"<!-- {name} -->") == 2 for name in ("$x$", "_hidden", "$\\frac$"))


@pytest.mark.parametrize("one", ["dfs", Even, Even()])
def test_one_policy_needs_no_list(one):
    assert compare_hydra("factorial:2", one, "random") == compare_hydra(
        "factorial:2", [one], ["random"]
    )


def test_a_trace_is_compared_at_several_cache_sizes(cli):
    Path("pages.txt").write_text("\n".join("70120304230321201701" * 3))
    flags = "compare", "--requests", "pages.txt", "--algorithm", "support.policies:HarmonicPlayer"
    code, out, _ = cli(*flags, "--k", 2, "--k", 40, "--json", "--out", "misses.png")
    table = json.loads(out)
    rows = {(row["algorithm"], row["k"]): row for row in table["rows"]}
    assert (code, Path("misses.png").exists()) == (0, True)
    assert rows["support.policies:HarmonicPlayer", 2]["cost"] == pytest.approx(
        rows["harmonic", 2]["cost"]
    )
    assert rows["lru", 2]["ratio"] == rows["lru", 2]["cost"] / rows["lru", 2]["OPT"] > 1
    assert (rows["fifo", 40]["cost"], rows["harmonic", 40]["cost is"]) == (6, "mean of 64")
    assert ("reduction", 2) in rows
    assert any(note.startswith("Cannot play at k = 40: reduction") for note in table["notes"])
    assert cli(*flags, "--k", 3, "--only", "--out", "bars.svg")[0] == 0


def test_a_ranking_without_the_search_says_what_it_leaves_out():
    weak, strong = (
        compare_hydra("factorial:3", "dfs", a, only=True) for a in ("balanced", "search")
    )
    assert "add the adversary search" in weak.text()
    assert "add the adversary search" not in strong.text()


@pytest.mark.parametrize("results", [[[4.0], [4.0]], [[4.0, 3.0], [None, None]]])
def test_the_plot_labels_every_algorithm(results):
    adversaries = ["likeliest", "random"][: len(results[0])]
    [axes] = plots.matches("title", ["herc", "mine"], adversaries, results, 4.0, None).axes
    bottom, top = axes.get_ylim()
    labels = axes.get_yticklabels()
    assert [t.get_text() for t in labels if top < t.get_position()[1] < bottom] == ["herc", "mine"]
