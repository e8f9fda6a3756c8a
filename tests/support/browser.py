"""The system's Chromium, driven through Playwright."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.waiting import DEADLINE

DESK = {"width": 1280, "height": 900}
PHONE = {"width": 360, "height": 740}
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "Chromium is not on PATH; run scripts/install-test-tools"
    expect.set_options(timeout=DEADLINE * 1000)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=QUIET) as browser,
    ):
        yield browser


class Tab:
    """A page with storage of its own, which keeps its errors and the addresses that it asked for."""

    def __init__(self, browser, url, **options):
        self.errors, self.requests = [], []
        self.page = browser.new_page(**{"viewport": DESK, "locale": "en-GB", **options})
        self.page.set_default_timeout(DEADLINE * 1000)
        self.page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        self.page.on("pageerror", lambda error: self.errors.append(f"Uncaught {error.stack}"))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(url)

    def open(self, view):
        self.page.click(f"#view-{view}")
        expect(self.page.locator(f"#view-{view}")).to_have_attribute("aria-current", "page")

    def hide(self, hidden):
        """A browser with no window shows every tab."""
        self.page.evaluate(
            """hidden => {
                Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
                document.dispatchEvent(new Event("visibilitychange"));
            }""",
            hidden,
        )

    def readings(self):
        """The `seq` of the record on show and each field's (digits, unit), all of one instant."""
        shown = self.page.locator('[data-seq]:not([data-seq=""])').evaluate(
            """root => [root.dataset.seq, [...root.querySelectorAll("[data-field]")].map(
                node => [node.dataset.field, node.textContent, node.nextElementSibling.textContent])]"""
        )
        return int(shown[0]), {field: (digits, unit) for field, digits, unit in shown[1]}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.page.close()
