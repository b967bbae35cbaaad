import pytest

from tests.support.browser import PATIENCE_MS, chromium_path, launched, signed_in


@pytest.fixture(scope="package")
def browser():
    if not chromium_path():
        pytest.skip("needs Chromium on PATH")
    with launched() as running:
        yield running


@pytest.fixture
def page(browser, site):
    """A reviewer's page. A script error, or a request to any other server, fails the test."""
    faults = []
    with browser.new_context(viewport={"width": 1366, "height": 768}, timezone_id="Asia/Tokyo") as context:
        context.set_default_timeout(PATIENCE_MS)
        opened = context.new_page()
        opened.on("pageerror", faults.append)
        opened.on("request", lambda request: request.url.startswith(site.url) or faults.append(request.url))
        yield signed_in(opened, site, "reviewer")
    assert faults == []
