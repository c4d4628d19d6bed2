import pytest

from hydra_env import InputError, evaluate_kserver


@pytest.mark.parametrize("k", [2, 3, 4])
def test_squeeze_makes_harmonic_as_bad_as_a_deterministic_algorithm(k):
    short, long = (evaluate_kserver(k, 2, "harmonic", "squeeze", opt, 10**5) for opt in (2, 6))
    assert (long.cost - short.cost) / 4 == pytest.approx(2**k - 1, rel=0.03)
    assert not long.cut_short


@pytest.mark.parametrize("adversary", ["squeeze", "cycle"])
def test_paging_adversaries_make_lru_pay_k(adversary):
    result = evaluate_kserver(3, 4, "lru", f"{adversary}:paging=true", 30, 1000, start=[2, 0, 3])
    assert all(len(set(request)) == 1 for request in result.requests)
    assert result.cost == pytest.approx(3 * 30, abs=3)


def test_cycle_reports_the_ratio_that_a_long_match_approaches():
    result = evaluate_kserver(2, (3, 2), "nearest", "cycle", 200, 10**4, start=[2, 1])
    assert result.ratio == pytest.approx(result.report["ratio"], rel=0.02)


def test_a_score_that_is_cut_short_says_so():
    result = evaluate_kserver(3, 2, "harmonic", "squeeze")
    assert result.cut_short
    assert "max_requests" in result.notes[0]


@pytest.mark.parametrize(
    ("algorithm", "adversary", "cause"),
    [
        ("harmonic", "squeeze:tolerance=0", "tolerance"),
        ("harmonic", "cycle:paging=true", "different pages"),
        ("harmonic", "cycle:effort=much", "effort"),
    ],
)
def test_bad_options(algorithm, adversary, cause):
    with pytest.raises(InputError, match=cause):
        evaluate_kserver(2, 3, algorithm, adversary)
