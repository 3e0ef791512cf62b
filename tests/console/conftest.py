import os
import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.console.browser import chromium, find_chromium

PATIENCE_MS = 60_000  # it only ends a test that would hang


@pytest.fixture(scope="package")
def browser():
    if not find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("neither Chromium nor Chrome is installed")
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as browser:
        yield browser


class Console:
    """A browser tab on the real service, which notes every error and every request."""

    def __init__(self, page, server):
        self.page, self.server = page, server
        self.errors, self.requests, self._expected = [], [], []
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))

    def open(self, address):
        self.page.goto(f"{self.server.url}/#/{address}")
        return self.page

    def expect_refusal(self, text):
        """The browser logs each failed request as an error, even one that the test asks for."""
        self._expected.append(text)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def type(self, label, text):
        field = self.page.get_by_label(label, exact=True)
        field.fill(text)
        field.press("Enter")

    def drop(self, files):
        """Drag `files`, a mapping from name to text, onto the page."""
        self.page.wait_for_selector(".drop")
        self.page.evaluate(
            """(files) => {
              const dataTransfer = new DataTransfer();
              for (const [name, text] of files) dataTransfer.items.add(new File([text], name));
              document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
            }""",
            [list(file) for file in files.items()],
        )

    def download(self, name):
        return self.download_file(name).read_text(encoding="utf-8-sig")

    def download_file(self, name):
        with self.page.expect_download() as download:
            self.button(name).press("Enter")
        return download.value.path()

    def upload(self, path):
        with self.page.expect_file_chooser() as chooser:
            self.button("Choose a file").press("Enter")
        chooser.value.set_files(path)

    def resize(self, width):
        self.page.set_viewport_size({"width": width, "height": 800})
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def check_widths(self):
        for width in (390, 800, 1280):
            self.resize(width)
            assert self.page.evaluate("document.documentElement.scrollWidth") <= width

    def findings(self):
        """What axe-core finds serious or critical in the page as it is now: each rule, with the elements at fault."""
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(Axe().axe_script)
        self.page.evaluate("Promise.allSettled(document.getAnimations().map((each) => each.finished)).then(() => {})")
        # A report's frame is sandboxed, so no script of ours can look into it.
        violations = self.page.evaluate(
            "axe.run({ resultTypes: ['violations'], iframes: false }).then((results) => results.violations)"
        )
        serious = (each for each in violations if each["impact"] in ("serious", "critical"))
        return {each["id"]: [node["html"] for node in each["nodes"]] for each in serious}

    def check(self):
        assert [error for error in self.errors if not any(text in error for text in self._expected)] == []
        assert [url for url in self.requests if not url.removeprefix("blob:").startswith(f"{self.server.url}/")] == []
        assert self.page.locator("main img, main b").count() == 0, "a user's text became markup"
        assert not re.search(r"(?<![\w-])--[a-z]{2}", "".join(self.page.locator("main").all_inner_texts())), "a flag"


@pytest.fixture
def start(browser, serve):
    """Start the service and a tab: `console = start()`. The tab must end with no error and no outside request."""
    consoles = []

    def begin():
        consoles.append(Console(browser.new_page(viewport={"width": 1280, "height": 800}), serve()))
        return consoles[-1]

    yield begin
    for console in consoles:
        try:
            console.check()
        finally:
            console.page.close()


@pytest.fixture
def console(stocked_home, start):
    return start()
