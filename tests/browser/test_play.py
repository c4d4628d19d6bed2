"""A game by hand, in the browser."""

import json
import re
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from hydra_agents.replay.hydra import HydraBoard
from hydra_agents.replay.kserver import KServerBoard
from hydra_env import Instance, evaluate_kserver, make_tree
from hydra_env.kserver.instance import Budget
from support.replays import fails_at_node_2, serving

pytestmark = pytest.mark.browser


def click(page, label, below=0):
    text = page.locator(".side.first .picture").get_by_text(label, exact=True)
    text.scroll_into_view_if_needed()
    box = text.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2 + below)


def kill(page, node):
    click(page, str(node), below=20)


def test_the_command_serves_a_whole_game_and_ends_on_ctrl_c(visit, expect, tmp_path):
    command = [sys.executable, "-m", "hydra_train", "play", "--tree", "factorial:2", "--no-browser"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        text=True,
        # A shell's background job would pass on that it ignores this signal.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as game:
        try:
            page = visit(re.search(r"http://127\.0\.0\.1:\d+/", game.stdout.readline())[0])
            for step in range(1, 5):
                page.get_by_text("Hint").press("Enter")
                expect(page.locator("#message")).to_contain_text("strongest attack")
                page.locator("#move").press("Enter")
                expect(page.locator("#step")).to_contain_text(f"step {step} ")
            over = "You made it pay 4.000, and the strongest attack 4.000"
            expect(page.locator("#message")).to_contain_text(over)
            game.send_signal(signal.SIGINT)
            assert game.wait(30) == 0
        finally:
            game.kill()


def test_clicks_undo_restart_and_errors(visit, expect):
    with serving(HydraBoard(make_tree("factorial:3"), fails_at_node_2)) as server:
        page = visit(server.address)
        total, message = page.locator(".side.first b"), page.locator("#message")
        kill(page, 0)
        expect(total).to_have_text("total 1.000")
        for node, cause in (0, "is dead"), (9, "is asleep"), (2, "<b>not node 2</b>"):
            kill(page, node)
            expect(message).to_contain_text(cause)
            expect(total).to_have_text("total 1.000")
        kill(page, 1)
        expect(total).to_have_text("total 1.833")
        page.get_by_label("previous step").click()
        kill(page, 3)
        expect(message).to_contain_text("Go to step 2")
        page.get_by_text("Undo", exact=True).click()
        expect(page.locator("#step")).to_have_text("step 1 of 1")
        kill(page, 3)
        expect(page.locator(".side.first")).to_contain_text("kill node 3")
        page.get_by_text("Restart").click()
        expect(total).to_have_text("total 0.000")


def test_a_request_is_picked_or_clicked(visit, expect):
    with serving(KServerBoard(Instance(2, 3), "harmonic", Budget(4, 8))) as server:
        page = visit(server.address, width=375)
        click(page, "00")
        expect(page.locator(".side.first")).to_contain_text("request (1, 1) · OPT 1")
        page.get_by_label("point for server 1").select_option("2")
        page.locator("#move").click()
        expect(page.locator(".side.first")).to_contain_text("request (1, 2)")
        assert page.evaluate("document.documentElement.scrollWidth") == 375


def shows(expect, page, algorithm, requests):
    """The page's OPT and costs are those of a plain match."""
    match, side = evaluate_kserver(3, 2, algorithm, requests), page.locator(".side.first")
    expect(page.locator("#step")).to_contain_text(f"step {len(requests)} ")
    expect(side).to_contain_text(f"OPT {match.opt} · this step costs {match.step_costs[-1]:.3f}")
    expect(side).to_contain_text(f"total {match.cost:.3f}")
    assert json.loads(page.url.partition("#moves=")[2]) == [list(one) for one in match.requests]


def board(algorithm):
    return KServerBoard(Instance(3), algorithm, Budget(4, 16))


def test_undo_reload_back_and_a_second_tab_all_give_the_right_figures(visit, expect):
    with serving(board("repair")) as server:
        page, other = visit(server.address), visit(server.address)
        for step, card in enumerate(["000", "100", "010"], 1):
            click(page, card)
            shows(expect, page, "repair", [7, 3, 5][:step])
            click(other, ["000", "001", "010"][step - 1])
            shows(expect, other, "repair", [7, 6, 5][:step])
        page.get_by_text("Undo", exact=True).click()
        shows(expect, page, "repair", [7, 3])
        click(page, "010")
        shows(expect, page, "repair", [7, 3, 5])
        page.reload()
        shows(expect, page, "repair", [7, 3, 5])
        page.go_back()
        shows(expect, page, "repair", [7, 3])


def test_an_exception_moves_nothing_and_is_not_hinted_again(visit, expect):
    def picky(state, mass):
        if state.step == 2 and state.request == (0, 1, 1) and state.support[0, 1, 0] and armed:
            raise RuntimeError("not that one")
        return state.support / state.support.sum()

    armed = False
    with serving(board(picky)) as server:
        page = visit(f"{server.address}#moves=[[1,1,1]]")
        armed, place = True, page.locator(".side.first .picture").bounding_box()
        click(page, "100")
        expect(page.locator("#traceback")).to_contain_text("not that one")
        assert page.locator(".side.first .picture").bounding_box() == place
        page.get_by_text("Hint").click()
        expect(page.locator("#message")).to_contain_text(re.compile("Click 0(10|01), to request"))
        click(page, "010")
        shows(expect, page, picky, [7, 5])


def test_the_page_follows_a_restarted_server(visit, expect):
    with serving(board("repair"), "repair") as server:
        page = visit(f"{server.address}#moves=[[1,1,1]]")
    with serving(board("harmonic"), "harmonic", server.server_port):
        click(page, "100")
        expect(page.locator("#message")).to_contain_text("another game")
        expect(page.locator("h1")).to_contain_text("harmonic")
        shows(expect, page, "harmonic", [7])


def test_a_double_click_is_one_move_and_a_game_can_be_kept(visit, expect, tmp_path):
    with serving(board("repair")) as server:
        page = visit(server.address)
        page.locator(".side.first .picture").get_by_text("000", exact=True).dblclick(force=True)
        page.get_by_text("Copy moves").click()
        expect(page.locator("#message")).to_contain_text(": [[1,1,1]]")
        with page.expect_download() as saving:
            page.get_by_text("Save replay").click()
        saved = visit(SimpleNamespace(html=saving.value.path().read_text))
    saved.keyboard.press("ArrowRight")
    expect(saved.locator(".side.first")).to_contain_text("request (1, 1, 1) · OPT 1")
    expect(saved.locator("#hand")).to_be_hidden()


def test_the_page_says_that_it_waits_and_keeps_its_result(visit, expect):
    go = threading.Event()

    def slow(state, mass):
        go.wait()
        return state.alive / state.alive.sum()

    go.set()
    with serving(HydraBoard(make_tree([-1, 0]), slow)) as server:
        page = visit(server.address)
        go.clear()
        page.locator("#move").click()
        expect(page.locator("#message")).to_contain_text("Waiting")
        go.set()
        expect(page.locator("#message")).to_contain_text("The game is over")
        page.locator("#move").click(force=True)
        page.get_by_text("Hint").click(force=True)
        expect(page.locator("#message")).to_contain_text("The game is over")
