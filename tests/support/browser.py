"""Driving Chromium as a person would."""

import base64
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=60_000)


def chromium_path():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def launched():
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium_path()) as browser:
        yield browser


def signed_in(page, site, role):
    person = site.add_person(role)
    page.goto(site.url)
    page.get_by_label("Name").fill(person["name"])
    page.get_by_label("Password").fill(person["password"])
    page.get_by_role("button", name="Sign in").click()
    page.wait_for_url(f"{site.url}/")
    return page


def drop(page, paths):
    transfer = page.evaluate_handle(
        """files => {
            const transfer = new DataTransfer();
            for (const [name, data] of files) {
                transfer.items.add(new File([Uint8Array.from(atob(data), c => c.charCodeAt(0))], name));
            }
            return transfer;
        }""",
        [(path.name, base64.b64encode(path.read_bytes()).decode()) for path in paths],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})


def expect_page_at(page, start_s):
    expect(page.locator("#traces")).to_have_attribute("data-start-s", str(start_s))
