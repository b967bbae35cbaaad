"""Remake the pictures of docs/tour.md by reviewing a simulated patient in the demo. Run it with `make screenshots`."""

import re
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import Page, expect

from tests.support.browser import expect_page_at, glance, judge, launched, painted, point
from tests.support.site import Site, prepared_site, wait_until

IMAGES = Path(__file__).parent / "images"
WIDTH_PX, HEIGHT_PX = 1366, 768
#: A page of EEG takes about 700 kB in full colour, and a third of that with a palette.
PALETTE_COLOURS = 128
#: The length of the opening patient's recording, and where the demo simulates their seizure.
DURATION_S, TRUE_ONSET_S = 1200, 660
READING_PAGE_S = 60
CONCLUSION = "Simulated recording. One left temporal seizure, and a run of left-sided spikes."


def capture(page: Page, name: str, height_px: int = HEIGHT_PX) -> None:
    """Save the top of the screen as docs/images/NAME.png."""
    page.mouse.move(0, 0)
    page.wait_for_load_state("networkidle")
    picture = Image.open(BytesIO(page.screenshot(animations="disabled"))).convert("RGB")
    picture = picture.crop((0, 0, WIDTH_PX, height_px)).quantize(PALETTE_COLOURS, Image.Quantize.FASTOCTREE)
    picture.save(IMAGES / f"{name}.png", optimize=True)


def sign_in_link(site: Site) -> str:
    """Return the link that the demo prints once it is ready."""
    return wait_until(lambda: re.search(r"http\S+/sign-in\?code=\S+", site.log.read_text()))[0]


def open_viewer(page: Page, url: str) -> None:
    """Open the viewer, and wait for its traces and trends."""
    page.goto(url)
    painted(page)
    expect(page.locator("#spectrogram-0")).not_to_be_empty()
    glance(page)


def confirm_seizure(page: Page) -> None:
    """Confirm the open detection, and move its onset back to where the rhythm begins."""
    judge(page, "s")
    expect(page.locator("#traces .flag.event")).to_be_visible()
    glance(page)
    page.mouse.move(*point(page, TRUE_ONSET_S))
    with page.expect_response(lambda response: "/events/" in response.url and response.request.method != "GET"):
        page.keyboard.press("o")
    glance(page)
    capture(page, "onset")


def judge_the_rest(page: Page) -> None:
    """Judge the second detector's detections: the same seizure, then spikes, then chewing."""
    judge(page, "s", "i1", "u")
    expect(page.locator("#causes")).to_be_visible()
    capture(page, "false-detection")
    page.keyboard.press("1")
    expect(page.locator("#tally")).to_contain_text("0 of")
    page.wait_for_load_state("networkidle")


def read_in_full(page: Page, recording_url: str) -> None:
    """Page through the whole recording, so that the report's declaration is true."""
    open_viewer(page, f"{recording_url}?t=0&page={READING_PAGE_S}")
    for start_s in range(READING_PAGE_S, DURATION_S, READING_PAGE_S):
        page.keyboard.press("PageDown")
        expect_page_at(page, start_s)
        glance(page)
    expect(page.locator("#seen")).to_contain_text("100%")


def sign_report(page: Page) -> None:
    """Declare the recording read, write a conclusion and sign."""
    page.on("dialog", lambda dialog: dialog.accept())
    page.locator("button[name=read_in_full]").click()
    expect(page.locator("button[name=read_in_full]")).to_have_attribute("value", "false")
    page.get_by_label("Conclusion").fill(CONCLUSION)
    page.locator("form[data-api$='/conclusion'] button").click()
    expect(page.locator("#sign button")).to_be_enabled()
    page.locator("#sign button").click()
    expect(page.locator("#report-state")).to_have_text("Signed")
    expect(page.locator("#print")).to_be_enabled()
    capture(page, "report")


def main() -> None:
    """Start the demo on a temporary data folder, and take the tour's pictures."""
    IMAGES.mkdir(exist_ok=True)
    with TemporaryDirectory() as folder, prepared_site(Path(folder, "data")) as site, launched() as browser:
        site.serve("--demo")
        page = browser.new_page(viewport={"width": WIDTH_PX, "height": HEIGHT_PX}, color_scheme="light")
        page.goto(sign_in_link(site))
        painted(page)
        seizure_url = page.url
        recording_url = seizure_url.partition("?")[0]

        page.goto(site.url)
        expect(page.locator("#worklist")).to_be_visible()
        expect(page.locator("#worklist [data-busy]")).to_have_count(0)
        capture(page, "upload", height_px=485)

        open_viewer(page, seizure_url)
        capture(page, "viewer")
        confirm_seizure(page)

        open_viewer(page, recording_url)
        judge_the_rest(page)
        read_in_full(page, recording_url)

        page.goto(f"{recording_url}/report")
        sign_report(page)

        page.goto(f"{site.url}/statistics")
        expect(page.locator("#found")).to_be_visible()
        capture(page, "statistics", height_px=652)


if __name__ == "__main__":
    main()
