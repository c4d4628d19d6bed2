import json

import pytest

from hydra_train import compare_kserver
from support.policies import FirstServer

TIES = "work-function:ties=random"


def by_algorithm(table):
    return {row["algorithm"]: row for row in json.loads(table.json())["rows"]}


@pytest.mark.slow
def test_rows_are_ranked_by_ratio_and_not_by_short_scores():
    algorithms = {"harmonic": "harmonic", "minimax": "minimax", "mine": FirstServer}
    adversaries = ["likeliest", "cycle"]
    table = compare_kserver(3, 2, algorithms, adversaries, only=True, effort=0.2)
    rows = by_algorithm(table)
    assert list(rows) == ["minimax", "reduction", "harmonic", "mine"]
    assert rows["harmonic"]["worst"] < rows["reduction"]["worst"]
    assert rows["harmonic"]["ratio"] == pytest.approx(7)
    assert rows["harmonic"]["ratio at most"] > 7
    assert rows["minimax"]["ratio"] == rows["mine"]["optimum"] == 62 / 21
    assert [row["ratio is"] for row in rows.values()] == ["exact"] * 2 + [
        "lower bound",
        "unbounded",
    ]
    assert rows["harmonic"]["cut short"] == "cycle"
    assert "Infinity" not in table.json()


@pytest.mark.slow
def test_large_instances_are_ranked_by_ratio_too():
    table = compare_kserver(6, 2, [TIES, "repair"], "likeliest", only=True, effort=0.02)
    rows = by_algorithm(table)
    assert list(rows) == [TIES, "repair", "reduction"]
    assert 6 < rows[TIES]["ratio"] < rows["repair"]["ratio"] < rows["repair"]["ratio at most"]


def test_solve_writes_what_verify_accepts(cli):
    code, out, _ = cli("solve", "kserver", "--k", 3, "--certificate", "proof.json")
    assert (code, "62/21 = 2.952381 (exact)" in out) == (0, True)
    assert "62/21" in cli("verify", "proof.json")[1]
    assert json.loads(cli("verify", "proof.json", "--json")[1])["fractions"] == ["62/21"] * 2
    with open("proof.json", "r+", encoding="utf-8") as file:
        file.truncate(100)
    assert cli("verify", "proof.json")[0] == 2


def test_solve_gives_json_for_paging_and_for_an_unbounded_ratio(cli):
    paging = json.loads(
        cli("solve", "--k", 2, "--n", 3, "--paging", "--algorithm", "lru", "--json")[1]
    )
    assert (paging["lower"], paging["upper"], paging["fraction"]) == (2, 2, "2")
    mine = json.loads(
        cli("solve", "--k", 2, "--algorithm", "support.policies:FirstServer", "--json")[1]
    )
    assert (mine["lower"], mine["upper"], mine["unbounded"]) == (None, None, True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("kserver --k 9", "limited to 36"),
        ("kserver --tree factorial:3", "--tree does not apply"),
        ("hydra --paging", "--paging does not apply"),
        ("kserver --certificate nowhere/proof.json", "cannot write"),
    ],
)
def test_solve_refuses(cli, flags, cause):
    code, _, err = cli("solve", *flags.split())
    assert (code, cause in err) == (2, True)
