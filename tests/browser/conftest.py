import pytest
from playwright.sync_api import sync_playwright

from tests.support.browser import PATIENCE_MS, chromium_path


@pytest.fixture(scope="package")
def chromium():
    if not chromium_path():
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium


@pytest.fixture(scope="package")
def browser(chromium):
    """For a test that needs a second person, or a browser that has never been here."""
    with chromium.launch(executable_path=chromium_path()) as running:
        yield running


@pytest.fixture(scope="package")
def profile(chromium, tmp_path_factory):
    """One browser profile for all tests, whose cache saves compiling Plotly for each."""
    options = {"viewport": {"width": 1366, "height": 768}, "timezone_id": "Asia/Tokyo"}
    folder = tmp_path_factory.mktemp("profile")
    with chromium.launch_persistent_context(folder, executable_path=chromium_path(), **options) as context:
        context.set_default_timeout(PATIENCE_MS)
        yield context


@pytest.fixture
def page(profile, site):
    """A new reviewer's blank tab. A script error, or a request to any other server, fails the test."""
    faults, tab = [], profile.new_page()
    profile.clear_cookies()
    profile.new_cdp_session(tab).send(
        "Storage.clearDataForOrigin", {"origin": site.url, "storageTypes": "local_storage"}
    )
    assert profile.request.post(f"{site.url}/api/v1/sign-in", data=site.add_person("reviewer")).ok
    tab.on("pageerror", faults.append)
    tab.on("request", lambda request: request.url.startswith(site.url) or faults.append(request.url))
    yield tab
    tab.close()
    assert faults == []
