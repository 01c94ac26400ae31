import shutil
import uuid

import pytest
from playwright.sync_api import expect, sync_playwright

# Deadlines are for failures, so they are generous.
DEADLINE_MS = 90_000


# Not for the session: while Playwright is open, no other test can run an event loop.
@pytest.fixture(scope="module")
def window():
    """One for many tests, as a new window costs Chromium a second and a new tab far less."""
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("needs `chromium` on PATH")
    expect.set_options(timeout=DEADLINE_MS)
    loopback_only = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND,EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium,
            args=["--disable-gpu", "--disable-quic", *loopback_only],
            timeout=DEADLINE_MS,
        )
        context = browser.new_context(
            viewport={"width": 1280, "height": 800}, reduced_motion="reduce"
        )
        context.set_default_timeout(DEADLINE_MS)
        # A window closes with its last tab.
        context.new_page()
        yield context
        browser.close()


@pytest.fixture
def page(window):
    """A tab. Its test fails if a script throws, breaks the policy or asks for another host."""
    tab = window.new_page()
    faults = []

    def note_console(message):
        # Chromium logs every 4xx and 5xx, and those are the tests' own business.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def note_request(request):
        if not request.url.removeprefix("blob:").startswith("http://127.0.0.1:"):
            faults.append(request.url)

    tab.on("pageerror", lambda error: faults.append(error.stack))
    tab.on("console", note_console)
    tab.on("request", note_request)
    yield tab
    tab.unroute_all(behavior="ignoreErrors")
    tab.close()
    window.set_offline(False)
    assert faults == []


@pytest.fixture
def poll_now(page):
    """Coming back to a tab polls at once, which spares a test the wait."""
    return lambda: page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


@pytest.fixture
def tag():
    """Tells a test's jobs from the others in the shared service."""
    return uuid.uuid4().hex
