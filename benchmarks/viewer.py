"""The viewer in Chromium on a simulated day, beside one plain Plotly redraw: `python -m benchmarks.viewer [FOLDER]`.

The recording has 23 channels at 256 Hz, 5,000 events and 5,000 detections, most of them made up. A folder keeps it for
the next time. A time runs from the key or click until Chromium has presented the frame, by its Element Timing.
"""

import asyncio
import random
import sys
import time
from collections import defaultdict
from collections.abc import Awaitable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.async_api import Page, async_playwright

from benchmarks.real_data import print_head, print_row
from benchmarks.scale import write_recording
from ictalens.clinic.runs.tables import Detection
from ictalens.web import plotly_js
from tests.support.browser import chromium_path
from tests.support.site import Api, Site, running_site

HOURS, EVENTS = 24, 5000
ROUNDS, PRESSES = 3, 8
#: Three pages a second is brisk reading; a keyboard repeats thirty times a second.
READING_S, REPEAT_S, HELD_S = 1 / 3, 1 / 30, 3
PLAIN = "One plain Plotly redraw"

STOPWATCH = """() => {
    window.presented = () => new Promise((resolve) => {
        const probe = Object.assign(document.createElement("i"), {textContent: "."});
        probe.style = "position: fixed; top: 0; left: 0; contain: content";
        probe.setAttribute("elementtiming", "probe");
        new PerformanceObserver((list, observer) => {
            const entry = list.getEntries().find(({element}) => element === probe);
            if (!entry) return;
            observer.disconnect();
            probe.remove();
            resolve(entry.renderTime);
        }).observe({type: "element"});
        document.body.append(probe);
    });
}"""
WATCH_PAGES = """() => {
    const traces = document.querySelector("#traces");
    window.pages = [];
    for (const type of ["keydown", "pointerdown"]) addEventListener(type, (e) => window.askedAt = e.timeStamp, true);
    addEventListener("keyup", (event) => window.releasedAt = event.timeStamp, true);
    new MutationObserver(() => {
        const startS = Number(traces.dataset.startS);
        if (startS === pages.at(-1)?.startS) return;
        const drawnS = traces.querySelector(".js-plotly-plot").data[0].x[0];
        pages.push({startS, isStale: Math.abs(drawnS - startS) > 0.01, askedAt, presented: presented()});
    }).observe(traces, {attributeFilter: ["data-start-s"]});
}"""
NEXT_PAGE_MS = """async (count) => {
    while (pages.length <= count) await new Promise((resolve) => setTimeout(resolve, 20));
    return await pages[count].presented - pages[count].askedAt;
}"""
PLAIN_REDRAW_MS = """async ([address, width, height]) => {
    const {channels} = await (await fetch(address)).json();
    const layout = {width, height, showlegend: false, margin: {l: 98, r: 14, t: 21, b: 21}};
    layout.grid = {rows: 18, columns: 1, pattern: "coupled"};
    const data = channels.slice(0, 18).map(({start_s, rate_hz, values}, row) => ({
        x: values.map((_, i) => start_s + i / rate_hz), y: values, yaxis: `y${row + 1}`,
        mode: "lines", line: {width: 1},
    }));
    const began = performance.now();
    await Plotly.react(document.querySelector("main"), data, layout);
    return await presented() - began;
}"""


def upload(api: Api, path: Path) -> None:
    """Upload a simulated day with a list of `EVENTS` spikes, and queue a run on it."""
    write_recording(path, HOURS)
    with path.open("rb") as file:
        response = api.post("/recordings", files={"file": file}, data={"patient": "SIMULATED"})
    path.unlink()
    rng = random.Random(0)
    onsets_s = sorted(rng.sample(range(3600 * HOURS - 60), EVENTS))
    rows = "".join(f"{onset_s}\t{rng.choice([0, 1, 4])}\tspike\n" for onset_s in onsets_s)
    recording = response.raise_for_status().json()
    api.import_list(recording, f"onset\tduration\teventType\n{rows}").raise_for_status()
    run = {"detector": "imf-voe", "params": {"channel": "F7-T7"}}
    api.post(f"/recordings/{recording['id']}/runs", json=run).raise_for_status()


def prepare(site: Site, folder: Path) -> str:
    """Make sure that the site holds the analysed recording, with `EVENTS` detections, and return its id."""
    api = site.client("reviewer")
    if not api.items("/recordings"):
        upload(api, folder / "simulated.edf")
    (recording,) = api.items("/recordings")
    (run,) = api.items(f"/recordings/{recording['id']}/runs")
    for job in (f"/runs/{run['id']}", f"/recordings/{recording['id']}/overview"):
        while api.read(job)["status"] in ("queued", "running"):
            time.sleep(1)
    detections = api.items(f"/runs/{run['id']}/detections")
    template = {name: detections[0][name] for name in ("channels", "score", "evidence")}
    with site.installation().transaction() as db:
        onsets_s = np.linspace(10, 3600 * HOURS - 60, EVENTS - len(detections)).round(1).tolist()
        db.add_all(Detection(run_id=run["id"], onset_s=onset_s, duration_s=5, **template) for onset_s in onsets_s)
    return recording["id"]


async def timed(viewer: Page, action: Awaitable[None], pause_s: float = READING_S) -> float:
    """Return the milliseconds from an action until the next page is presented.

    It returns no sooner than `pause_s` after the action began, which paces the actions.
    """
    count, pause = await viewer.evaluate("pages.length"), asyncio.create_task(asyncio.sleep(pause_s))
    await action
    took_ms = await viewer.evaluate(NEXT_PAGE_MS, count)
    await pause
    return took_ms


async def hold_page_down(viewer: Page) -> str:
    """Hold PageDown, and return a sentence on how many pages were shown, skipped, stale or late.

    The repeats are sent on time, as a keyboard's are, whether or not the page has dealt with those before.
    """
    await viewer.evaluate("pages.length = 0")
    repeats = []
    for _ in range(round(HELD_S / REPEAT_S)):
        repeats.append(asyncio.create_task(viewer.keyboard.down("PageDown")))
        await asyncio.sleep(REPEAT_S)
    await asyncio.gather(*repeats, viewer.keyboard.up("PageDown"))
    await asyncio.sleep(1)
    pages = await viewer.evaluate("Promise.all(pages.map(async (p) => ({...p, presented: await p.presented})))")
    released_at = await viewer.evaluate("releasedAt")
    after = [page["presented"] - released_at for page in pages if page["presented"] > released_at]
    skipped = np.count_nonzero(np.diff([page["startS"] for page in pages]) != 10)
    return (
        f"PageDown held for {HELD_S} s: {len(pages)} pages, {skipped} skipped, "
        f"{sum(page['isStale'] for page in pages)} stale; {len(after)} after letting go"
        + (f", the last {max(after):.0f} ms later." if after else ".")
    )


async def measure(viewer: Page, plain: Page, signal_url: str) -> dict[str, list[float]]:
    """Return the times in milliseconds of each action in the viewer, and of plain Plotly redraws, by name."""
    times_ms: dict[str, list[float]] = defaultdict(list)
    paper, strip = [await viewer.locator(name).bounding_box() for name in ("#traces", "#overview .surface")]
    hours = random.Random(0).sample(range(HOURS), ROUNDS * PRESSES)
    for number in range(ROUNDS):
        await plain.bring_to_front()
        for place in range(PRESSES + 1):
            page = [f"{signal_url}&start_s={1000 * number + 10 * place}", paper["width"], paper["height"]]
            took_ms = await plain.evaluate(PLAIN_REDRAW_MS, page)
            times_ms[PLAIN] += [took_ms] * (place > 0)
        await viewer.bring_to_front()
        for hour in hours[number::ROUNDS]:
            x, y = strip["x"] + strip["width"] * (hour + 0.1) / HOURS, strip["y"] + strip["height"] / 2
            times_ms["A click on an unvisited hour"].append(await timed(viewer, viewer.mouse.click(x, y), 1))
        for name, key in (
            ("Next page", "PageDown"),
            ("Next detection", "n"),
            ("A verdict, and the next detection", "x"),
        ):
            await asyncio.sleep(1)
            times_ms[name] += [await timed(viewer, viewer.keyboard.press(key)) for _ in range(PRESSES)]
    return times_ms


async def drive(site: Site, recording_id: str) -> None:
    """Open the recording in Chromium, measure the viewer, and print the results."""
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium_path())
        token = {"Authorization": site.client("reviewer").headers["Authorization"]}
        context = await browser.new_context(viewport={"width": 1366, "height": 768}, extra_http_headers=token)
        plain, viewer = await context.new_page(), await context.new_page()
        await plain.goto(f"{site.url}/sign-in")
        await plain.add_script_tag(url=plotly_js.URL)
        await plain.evaluate("document.body.className = document.querySelector('main').innerHTML = ''")
        await viewer.goto(f"{site.url}/recordings/{recording_id}")
        await viewer.wait_for_selector("#traces[data-start-s]")
        opening_s = await viewer.evaluate("performance.now() / 1000")
        await viewer.wait_for_selector("#threshold:enabled")
        for page, script in ((plain, STOPWATCH), (viewer, STOPWATCH), (viewer, WATCH_PAGES)):
            await page.evaluate(script)
        signal_url = f"/api/v1/recordings/{recording_id}/signal?montage=longitudinal&high_pass_hz=1&low_pass_hz=70"
        times_ms = await asyncio.wait_for(measure(viewer, plain, signal_url), 120)
        print_head("", "Median, ms", "Slowest tenth, ms", "Median, in plain redraws")
        for name, action_ms in times_ms.items():
            median, slow = np.percentile(action_ms, [50, 90])
            print_row(name, f"{median:.0f}", f"{slow:.0f}", f"{median / np.median(times_ms[PLAIN]):.2f}")
        print(f"\n{await hold_page_down(viewer)}\nThe first page, with nothing cached: {opening_s:.1f} s.")
        await browser.close()


def main() -> None:
    """Start a site, prepare the recording, and measure the viewer on it."""
    with TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch).resolve()
        folder.mkdir(exist_ok=True)
        with running_site(folder / "data") as site:
            asyncio.run(drive(site, prepare(site, folder)))


if __name__ == "__main__":
    main()
