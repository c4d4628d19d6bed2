import pytest

from hydra_agents import competitive_ratio, load_run, optimal_ratio, verify_certificate
from hydra_agents.networks.runs import SHIPPED
from hydra_env import InputError, evaluate_kserver
from hydra_train import train
from hydra_train.reports.summary import summarise


@pytest.mark.slow
def test_training_descends_to_near_the_optimum_and_comes_out_certified(tmp_path):
    run = train("kserver-algorithm", tmp_path, method="ratio", k=3, steps=300)
    found = competitive_ratio(tmp_path, 3)
    assert run.card["score"] == {
        "value": found.upper,
        "exact": True,
        "meaning": "competitive ratio",
    }
    assert optimal_ratio(3).lower <= found.upper < 3.05 < run.card["history"][0][1]
    assert summarise(run).rows[0][1:] == [found.upper, "exact, and its certificate is verified"]


@pytest.mark.slow
def test_a_resumed_run_is_the_run_that_was_never_stopped(tmp_path):
    def stop(run):
        if run.card["steps"]:
            raise KeyboardInterrupt

    options = {"method": "ratio", "n": [2, 3], "steps": 130}
    whole = train("kserver-algorithm", tmp_path / "whole", **options)
    assert (
        train("kserver-algorithm", tmp_path / "cut", on_checkpoint=stop, **options).card["steps"]
        == 100
    )
    resumed = train("kserver-algorithm", tmp_path / "cut", resume=True)
    assert resumed.card["history"] == whole.card["history"]
    assert resumed.card["steps"] == 130


@pytest.mark.parametrize(
    ("options", "cause"), [({"k": 6}, "limited"), ({"against": "random"}, "cycles")]
)
def test_refusals_leave_no_folder(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        train("kserver-algorithm", tmp_path / "run", method="ratio", **options)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("k", "most"), [(4, 4.05), (5, 5.3)])
def test_the_shipped_networks_are_certified(k, most):
    found = competitive_ratio("pretrained", k)
    card = load_run(SHIPPED / f"kserver-algorithm-k{k}-n2").card
    assert verify_certificate(found.certificate()).upper == found.fraction <= most
    assert found.upper == pytest.approx(card["score"]["value"], abs=1e-3)
    once, twice = (
        evaluate_kserver(k, 2, "pretrained", found.prefix + rounds * found.cycle)
        for rounds in (1, 2)
    )
    assert (twice.cost - once.cost) / (twice.opt - once.opt) == pytest.approx(found.upper)
