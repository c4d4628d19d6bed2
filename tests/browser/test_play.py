"""A game by hand, in the browser."""

import re
import signal
import subprocess
import sys

import pytest

from hydra_agents.replay.hydra import HydraBoard
from hydra_agents.replay.kserver import KServerBoard
from hydra_env import Instance, make_tree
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
