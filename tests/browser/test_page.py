"""The replay, as a person uses it."""

from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

import hydra_agents
from hydra_agents import explain
from hydra_env import Tree
from support.manual import ROOT
from support.policies import FirstServer, even
from support.replays import LABELLED, MARKUP

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def replay():
    return explain(even, tree="factorial:3", adversary="balanced")


def words(page, where=".side.first"):
    return page.locator(f"{where} .picture text").all_text_contents()


def test_the_page_comes_from_an_installed_wheel():
    assert not Path(hydra_agents.__file__).is_relative_to(ROOT / "agents"), "use make test-browser"


def test_keys_slider_and_chart_all_go_to_a_step(visit, expect, replay):
    page = visit(replay)
    for key, step in ("ArrowRight", 1), ("End", 15), ("ArrowRight", 15), ("ArrowLeft", 14):
        page.keyboard.press(key)
        expect(page.locator("#step")).to_have_text(f"step {step} of 15")
    page.locator("#slider").fill("3")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#step")).to_have_text("step 4 of 15")
    page.locator("#chart").get_by_text("12", exact=True).click()
    for side, name in (".first", "cost"), (".second", "reference_cost"):
        costs = [step[name] for step in replay.steps[:12]]
        expect(page.locator(f".side{side}")).to_contain_text(f"total {sum(costs):.3f}")
        expect(page.locator(f".side{side}")).to_contain_text(f"this step costs {costs[-1]:.3f}")
    page.locator("#worst button").first.press("Enter")
    expect(page.locator("#step")).to_have_text(f"step {replay.worst[0]} of 15")


def test_it_plays_pauses_and_stops_at_the_end(visit, expect, replay):
    page = visit(replay)
    page.clock.install(time=0)
    page.clock.pause_at(60)
    page.keyboard.press("Space")
    page.clock.run_for(2000)
    page.get_by_text("Pause").click()
    page.clock.run_for(5000)
    expect(page.locator("#step")).to_have_text("step 2 of 15")
    page.keyboard.press("Space")
    page.clock.run_for(60_000)
    expect(page.locator("nav")).to_contain_text("Play")
    expect(page.locator("#step")).to_have_text("step 15 of 15")


def test_a_kill_shows_masses_and_an_arrow_for_each_edge(visit, replay):
    page = visit(replay)
    page.keyboard.press("ArrowRight")
    assert words(page).count(".333") == 3
    assert page.locator(".side.first .point").get_attribute("d").count("z") == 3


def test_zooming_makes_the_leaves_of_factorial_5_readable_and_panning_moves_both_sides(visit):
    found = explain("herc", tree="factorial:5", adversary="balanced")
    page = visit(found)
    page.locator("#slider").fill("206")

    def leaves(side=".side.first"):
        return [int(word) for word in words(page, side) if word.isdigit() and int(word) > 205]

    assert leaves() == [found.steps[205]["move"]] * (found.steps[205]["move"] > 205)
    for _ in range(5):
        page.keyboard.press("+")
    page.keyboard.press("Shift+ArrowLeft")
    before = leaves()
    assert len(before) > 8
    assert words(page).count(".008") >= len(before) - 1
    page.mouse.move(*(start := (500, 300)))
    page.mouse.down()
    page.mouse.move(start[0] + (300 if min(before) > 260 else -300), start[1])
    page.mouse.up()
    assert before != leaves() == leaves(".side.second")
    page.get_by_text("Fit").click()
    assert len(leaves()) <= 1


def test_labels_and_names_stay_text(visit, expect):
    def policy(state, mass):
        return even(state, mass)

    policy.__name__ = "<u>mine</u>"
    page = visit(explain(policy, tree=LABELLED, adversary=["root", MARKUP]))
    page.keyboard.press("End")
    assert {MARKUP, "$x$ <!--", "Ünï"} <= set(words(page))
    expect(page.locator("h1")).to_have_text("<u>mine</u> beside herc, on <i>$a</i>")
    assert page.locator("u, i, .caption b, svg b").count() == 0


@pytest.mark.parametrize(
    ("k", "n", "misses"), [(1, 2, 1), (3, 2, 1), (4, 2, 1), (6, 2, 1), (3, 3, 8)]
)
def test_every_configuration_has_its_work_and_the_missed_are_crossed(visit, k, n, misses):
    page = visit(explain("harmonic", k=k, n=n, adversary=[(1,) * k]))
    page.keyboard.press("End")
    assert sum(word.startswith("+") for word in words(page)) == n**k
    assert words(page).count(f"{1 / k:.3f}".lstrip("0")[:4]) == k
    assert page.locator(".side.first .killed").get_attribute("d").count("M") == 2 * misses
    assert page.locator(".side.first .supported").get_attribute("d").count("M") == k


def test_the_reduction_shows_its_hydra_game(visit):
    page = visit(explain("reduction", k=3, adversary=[(1, 0, 1)]))
    page.keyboard.press("End")
    assert {"1**", "*0*", "**1", ".333"} <= set(words(page, ".inner"))


def test_an_unbounded_ratio_is_said_first(visit, expect):
    expect(visit(explain(FirstServer, k=2)).locator("#summary")).to_contain_text("is unbounded")


def test_a_tree_of_one_node(visit, expect):
    page = visit(explain("herc", tree=[-1]))
    page.keyboard.press("ArrowRight")
    expect(page.locator("#step")).to_have_text("step 0 of 0")
    assert words(page) == ["0", "1.00"]


def test_on_a_dark_phone_the_sides_stack_and_nothing_overflows(visit, replay):
    page = visit(replay, width=360, color_scheme="dark")
    first, second = (side.bounding_box() for side in page.locator(".side").all())
    assert second["y"] >= first["y"] + first["height"]
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(18, 21, 25)"


def test_two_replays_in_a_notebook_keep_apart(visit, expect, replay):
    page = visit(SimpleNamespace(html=lambda: replay._repr_html_() * 2))
    first, second = (page.frame_locator(f"iframe >> nth={place}") for place in (0, 1))
    expect(first.locator("#step")).to_have_text("step 0 of 15")
    first.get_by_label("next step").click()
    expect(first.locator("#step")).to_have_text("step 1 of 15")
    expect(second.locator("#step")).to_have_text("step 0 of 15")


def test_a_replay_that_opens_hidden_is_drawn_once_it_shows(visit, expect):
    inline = explain("harmonic", k=5, adversary="likeliest")._repr_html_()
    page = visit(SimpleNamespace(html=lambda: f"<div hidden>{inline}</div>"))
    inside = page.frame_locator("iframe")
    expect(inside.locator("#step")).to_contain_text("step 0")
    page.locator("div").evaluate("element => element.hidden = false")
    expect(inside.locator(".side.first").get_by_text("11111", exact=True)).to_be_visible()


LONG = ["Institut", "WWW MANAGEMENT WORKGROUP", "オンラインアルゴリズム研究室の第二分科会"]
LONG += [f"Laboratoire d'algorithmique en ligne - équipe {letter}" for letter in "AB"]


def test_every_label_can_be_read_by_zoom_tap_and_keyboard(visit, expect):
    found = explain("uniform", tree=Tree([-1, 0, 0, 0, 0], LONG), adversary=[LONG[0], LONG[3]])
    page = visit(found, width=375, has_touch=True)
    details, picture = page.locator(".side.first .details"), page.locator(".side.first .picture")
    page.keyboard.press("End")
    expect(page.get_by_text("this step costs").first).to_be_in_viewport(ratio=1)
    box = picture.bounding_box()
    picture.tap(position={"x": box["width"] - 55, "y": box["height"] - 40})
    expect(details).to_contain_text(f"{LONG[4]}: alive, mass 0.333333")
    page.keyboard.press("ArrowLeft")
    expect(details).to_contain_text("mass 0.25")
    for _ in range(8):
        page.keyboard.press("+")
    for label in LONG:
        page.keyboard.press("n")
        expect(details).to_contain_text(label)
        assert label in words(page)
        leaves = [one.bounding_box() for one in picture.locator("text:not(.number)").all()][1:]
        assert all(a["x"] + a["width"] < b["x"] for a, b in pairwise(leaves))


def test_zooming_keeps_the_place_that_the_reader_chose(visit):
    page = visit(explain("herc", tree="factorial:5", adversary="balanced"))
    page.locator("#slider").fill("207")

    def leaves():
        return {int(word) for word in words(page) if word.isdigit() and int(word) > 205}

    for key in ["+"] * 5 + ["Shift+ArrowLeft"] * 20:
        page.keyboard.press(key)
    before = leaves()
    page.keyboard.press("+")
    assert set() < leaves() < before


def test_a_fold_opens_and_closes_and_both_sides_have_bars(visit, expect):
    page = visit(explain("repair", k=3, adversary=[7, *[7] * 150, 6, *[7, 6] * 900]))
    page.keyboard.press("End")
    total = page.locator(".side.first b").text_content()
    expect(page.locator("#step")).to_have_text("step 2 of 2")
    page.get_by_text("Open 1800 free requests").click()
    expect(page.locator("#step")).to_have_text("step 2 of 1802")
    first, second = (page.locator(f"#chart .bar.{side}") for side in ("first", "second"))
    assert min(bars.bounding_box()["width"] for bars in (first, second)) > 1.5
    page.keyboard.press("End")
    expect(page.locator(".side.first b")).to_have_text(total)
    page.keyboard.press("f")
    expect(page.locator("#step")).to_have_text("step 2 of 2")


def test_a_loss_names_the_step_that_it_leads_to_while_a_fold_is_open(visit, expect):
    page = visit(explain("repair", k=3, adversary=[7, *[7] * 300, 6, 5]))
    page.keyboard.press("ArrowRight")
    page.keyboard.press("f")
    (loss := page.locator("#worst button").first).click()
    step = loss.text_content().partition(",")[0]
    assert int(step.split()[1]) > 300
    expect(page.locator("#step")).to_have_text(f"{step} of 303")


def test_tiny_masses_keep_apart_on_a_phone(visit):
    page = visit(explain("repair", k=6, adversary=[63, 62, 61, 60, 59, 58, 57, 56] * 8), 375)
    page.keyboard.press("End")
    tiny = page.locator(".side.first text", has_text="<.001").all()
    lefts = sorted({round(text.bounding_box()["x"]) for text in tiny})
    assert tiny[0].bounding_box()["width"] < 0.9 * min(b - a for a, b in pairwise(lefts))


def test_each_adversary_has_its_own_opt(visit, expect):
    page = visit(explain("likeliest", "kserver-adversary-k3-v0", reference="confine"))
    expect(page.locator("#sense")).to_contain_text("higher is better")
    assert page.locator("#chart .opt").count() == 2
