import shutil
from contextlib import contextmanager

import pytest

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@contextmanager
def browser_page(allowed):
    """A page, its console errors, and the requests that do not begin with `allowed`, which are
    blocked."""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page, errors, foreign = browser.new_page(), [], []

        def route(call):
            if call.request.url.startswith(allowed):
                return call.continue_()
            foreign.append(call.request.url)
            return call.abort()

        page.route("**/*", route)
        page.on(
            "console",
            lambda message: errors.append(message.text) if message.type == "error" else None,
        )
        page.on("pageerror", lambda error: errors.append(str(error)))
        yield page, errors, foreign
        browser.close()
