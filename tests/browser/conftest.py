import shutil

import pytest


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium")
    assert chromium, "these tests need chromium on the path"
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def expect():
    from playwright.sync_api import expect

    return expect


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a replay offline, or an address. A script's error, or a download, fails the test."""
    faults, pages = [], []

    def opened(what, width=1280, **options):
        if offline := not isinstance(what, str):
            (tmp_path / "replay.html").write_text(what.html())
        url = (tmp_path / "replay.html").as_uri() if offline else what
        page = browser.new_page(
            viewport={"width": width, "height": 900}, offline=offline, **options
        )
        own = url.partition("#")[0], "data:", "blob:"
        pages.append(page)
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda ask: ask.url.startswith(own) or faults.append(ask.url))
        page.goto(url)
        page.wait_for_selector(".picture path, iframe", state="attached")
        return page

    yield opened
    for page in pages:
        page.close()
    assert faults == []
