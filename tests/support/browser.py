"""Driving Chromium as a person would."""

import base64
import shutil
from contextlib import contextmanager
from urllib.parse import urlencode

from playwright.sync_api import expect, sync_playwright

#: Some waits are for a worker, on a machine that other tests keep busy.
PATIENCE_MS = 90_000
expect.set_options(timeout=PATIENCE_MS)


def chromium_path():
    """Prefer the headless shell, which is the same engine without the browser's own interface, and much quicker."""
    return next(
        filter(None, map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"))),
        None,
    )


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
    expect(page.locator("#upload")).to_be_visible()
    page.wait_for_load_state()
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


def painted(page):
    """Wait until the page that was asked for has been painted."""
    expect(page.locator("#traces[data-start-s]:not([aria-busy])")).to_be_visible()
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(() => setTimeout(done))))")


def glance(page):
    """Look at the page for as long as a quick reader does."""
    painted(page)
    page.evaluate("new Promise(done => setTimeout(done, 260))")


def show(page, site, recording, start_s=None, /, **view):
    query = urlencode(view if start_s is None else {"t": start_s} | view)
    page.goto(f"{site.url}/recordings/{recording['id']}?{query}")
    painted(page)


def judge(page, *verdicts):
    """Type each verdict after a glance at its page, since the viewer refuses one that comes sooner."""
    for keys in verdicts:
        glance(page)
        page.keyboard.type(keys)


def point(page, time_s, share_down=0.5):
    """Where on the screen a moment of the page lies, by the place of Plotly's own plot and the range of its axis."""
    plot = page.locator("#traces .js-plotly-plot")
    left, top, width, height, (start_s, end_s) = plot.evaluate(
        """plot => {
            const [box, {l, t, w, h}] = [plot.getBoundingClientRect(), plot._fullLayout._size];
            return [box.left + l, box.top + t, w, h, plot.layout.xaxis.range];
        }"""
    )
    return left + width * (time_s - start_s) / (end_s - start_s), top + height * share_down


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()
