"""Saying which column of a list is which, and deciding its offers, in the preview."""

from playwright.sync_api import expect

from tests.support.edf import noise_edf, saved
from tests.support.site import fresh_seed


def previewed(page, site, api, path):
    recording_path = f"/recordings/{api.opened(noise_edf(300, seed=fresh_seed()))['id']}"
    page.goto(f"{site.url}{recording_path}/details")
    page.set_input_files("#import [type=file]", path)
    page.get_by_label("It has every seizure").check()
    page.get_by_role("button", name="Import", exact=True).click()
    return recording_path


def test_a_refused_list_is_imported_once_its_columns_are_named(page, site, api, tmp_path):
    path = previewed(page, site, api, saved(tmp_path, "t0;t1;what\n30;70;seizure\n90;95;chewing\n", "list.csv"))
    expect(page.locator("#import")).to_contain_text("say which column is which")
    for heading, choice in (("t0", "start"), ("t1", "end"), ("what", "type")):
        page.get_by_label(f"Column {heading}").select_option(choice)
    page.get_by_role("button", name="Add 1 seizure and 1 other event").click()
    expect(page.locator("#events")).to_contain_text("a complete list was imported")
    assert [(event["kind"], event["duration_s"]) for event in api.items(f"{path}/events")] == [
        ("seizure", 40),
        ("artifact", 5),
    ]


def test_offers_are_accepted_and_dismissed_in_the_preview(page, site, api, tmp_path):
    text = "onset,duration,type,channel\n30,40,seizure?,C3\n200,0,sz button pressed,\n"
    path = previewed(page, site, api, saved(tmp_path, text, "list.csv"))
    expect(page.locator("#preview")).to_contain_text("not taken as complete until its 2 offers")
    page.get_by_role("button", name="No offer is a seizure").click()
    expect(page.locator("#preview")).to_contain_text("record that it has no other seizures")
    page.get_by_label("Offer at").first.select_option("A seizure")
    page.get_by_role("button", name="Add 1 seizure and 1 other event").click()
    expect(page.locator("#events")).to_contain_text("a complete list was imported")
    assert [event["kind"] for event in api.items(f"{path}/events")] == ["seizure", "note"]
