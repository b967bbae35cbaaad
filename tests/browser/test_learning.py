"""Closing the loop in the pages, on simulated signal."""

import re

import numpy as np
from playwright.sync_api import expect

from tests.support.browser import judge, painted, show
from tests.support.edf import edf_of, habitual_edf, noise_uv, seizing_uv
from tests.support.site import fresh_seed


def test_a_reader_judges_likes_together_searches_and_adapts(page, site, api):
    patient = f"LOOP-{fresh_seed()}"
    recording, _ = (api.opened(habitual_edf(fresh_seed()), patient=patient) for _ in range(2))
    run = api.rerun(recording, "auto")
    show(page, site, recording)
    rows = page.locator("#detections li")
    page.get_by_label("Order").select_option("priority")
    expect(rows.first).to_contain_text(re.compile("10:06:[34]"))
    page.keyboard.press("b")
    expect(rows).to_have_count(3)
    page.keyboard.press("b")
    judge(page, "u9")
    expect(rows.filter(has_text="↓ like false")).to_have_count(2)
    judge(page, "s")
    expect(page.locator("#said")).to_contain_text("seizure")
    painted(page)
    page.keyboard.press("b")
    expect(rows).to_have_count(2)
    page.keyboard.press("Shift+K")
    judge(page, "u")
    page.get_by_role("button", name="Judge 2 uninteresting").click()
    page.get_by_role("button", name="normal variant").click()
    expect(page.locator("#tally")).to_have_text("0 of 4 to judge")
    expect(page.locator("[data-tab=events] small")).to_have_text("1")
    expect(rows.filter(has_text="normal variant")).to_have_count(2)

    page.get_by_label("Which detections").select_option("seizure")
    rows.first.get_by_role("button").click()
    page.get_by_role("button", name="Search patient").click()
    expect(page.locator("#matches tbody tr")).to_have_text(re.compile(r"10:06:[34].*not flagged", re.DOTALL))
    verdicts = [each["verdict"] for each in api.items(f"/runs/{run['id']}/detections")]
    assert verdicts == ["uninteresting"] * 3 + ["seizure"]

    page.get_by_role("link", name=patient).click()
    page.get_by_role("link", name="Adapt the detector").click()
    page.get_by_role("button", name="Adapt to the verdicts").click()
    page.get_by_role("button", name="Accept version 1").click()
    expect(page.get_by_role("region", name="Version 1")).to_contain_text("In use")
    expect(page.get_by_role("row", name="Standard")).to_contain_text("1 → 1")
    page.get_by_role("button", name="Roll back").click()
    expect(page.get_by_role("region", name="The general model")).to_contain_text("In use")


def test_a_hint_fills_in_the_cause_and_gives_no_verdict(page, site, api):
    time_s = np.arange(200 * 128) / 128
    chewing = 60 * np.diff(noise_uv(200), prepend=0) * (time_s * 1.5 % 1 < 0.4) * (abs(time_s - 150) < 12)
    recording = api.opened(edf_of({"F7-T7": seizing_uv(200, 128, seed=fresh_seed()) + chewing}, 128))
    api.rerun(recording, "imf-voe", background="0-100")
    show(page, site, recording)
    expect(page.locator("#current")).to_contain_text("Looks like chewing")
    expect(page.locator("#current-title")).to_contain_text("unreviewed")
    judge(page, "u\n")
    expect(page.locator("#current-title")).to_contain_text("chewing")


def test_every_detector_has_a_form_made_from_its_parameters(page, site, api):
    recording = api.opened(habitual_edf(fresh_seed()))
    page.goto(f"{site.url}/recordings/{recording['id']}/details")
    for detector in api.items("/detectors"):
        form = page.get_by_role("form", name=detector["name"], exact=True)
        expect(form).to_contain_text(detector["blind_to"])
        expect(form.locator("[name^=params]")).to_have_count(len(detector["parameters"]["properties"]))
    form = page.get_by_role("form", name="rational-stft")
    form.get_by_text("Parameters").click()
    form.get_by_label("Basis").select_option("fourier")
    form.get_by_role("button").click()
    expect(page.locator("#runs")).to_contain_text(re.compile("Done.*basis = fourier", re.DOTALL))
