import re
import time

import pyotp
from playwright.sync_api import expect

from tests.support.browser import drop, show, signed_in
from tests.support.edf import noise_edf, saved
from tests.support.people import worked_up_patient
from tests.support.site import fresh_seed, prepared_site


def as_admin(page, site):
    page.goto(site.url)
    page.get_by_role("button", name="Sign out").click()
    page.wait_for_url(re.compile("/sign-in"))
    page.on("dialog", lambda dialog: dialog.accept())
    signed_in(page, site, "admin").get_by_role("link", name="Admin", exact=True).click()
    page.wait_for_url("**/admin/people")


def revealed(page):
    expect(page.locator("#secret")).to_be_visible()
    secret = page.locator("#secret input").input_value()
    page.get_by_role("button", name="Done").click()
    return secret


def test_an_admin_lets_someone_in_who_secures_their_account_and_is_later_disabled(page, browser, site):
    as_admin(page, site)
    name, password = f"o'neill <{fresh_seed()}>", "three unrelated words"
    page.get_by_label("Name", exact=True).fill(name)
    page.get_by_role("button", name="Add account").click()
    temporary = revealed(page)

    with browser.new_context() as context:
        theirs = context.new_page()

        def sign_in(password):
            theirs.get_by_label("Name").fill(name)
            theirs.get_by_label("Password").fill(password)
            theirs.get_by_role("button", name="Sign in").click()

        theirs.goto(site.url)
        sign_in(temporary)
        theirs.wait_for_url("**/account")
        theirs.get_by_label("Temporary password").fill(temporary)
        theirs.locator("[name=new_password]").fill(password)
        theirs.get_by_label("New password again").fill("a slip of the hand")
        assert not theirs.locator("#password").evaluate("form => form.checkValidity()")
        theirs.get_by_label("New password again").fill(password)
        theirs.get_by_role("button", name="Change password").click()
        theirs.wait_for_url(f"{site.url}/")

        theirs.get_by_role("link", name=name).click()
        theirs.wait_for_url("**/account")
        theirs.get_by_label("Your password").fill(password)
        theirs.get_by_role("button", name="Set up").click()
        expect(theirs.get_by_alt_text("QR code")).to_be_visible()
        app = pyotp.TOTP(theirs.locator("#totp-code code").inner_text().replace(" ", ""))
        theirs.get_by_label("Code", exact=True).fill(app.now())
        theirs.get_by_role("button", name="Turn on").click()
        expect(theirs.get_by_role("button", name="Turn off")).to_be_visible()
        theirs.wait_for_load_state()
        theirs.get_by_role("button", name="Sign out").click()
        theirs.wait_for_url(re.compile("/sign-in"))
        sign_in(password)
        theirs.get_by_label("Code").fill(app.at(time.time() + 30))
        theirs.keyboard.press("Enter")
        theirs.wait_for_url(f"{site.url}/")

        page.get_by_role("link", name="Tokens").click()
        page.wait_for_url("**/admin/tokens")
        page.locator("[name=user]").select_option(label=f"{name} (viewer)")
        page.get_by_label("What it is for").fill("Ward display")
        page.get_by_label("Expires").select_option("")
        page.get_by_role("button", name="Make token").click()
        token = {"Authorization": f"Bearer {revealed(page)}"}
        assert site.client().get("/me", headers=token).json()["name"] == name
        row = page.get_by_role("row").filter(has_text=name)
        expect(row.get_by_role("cell").nth(4)).to_have_text("Never")
        row.get_by_role("button", name="Revoke").click()
        expect(row).to_have_count(0)
        assert site.client().get("/me", headers=token).status_code == 401

        page.goto(f"{site.url}/admin")
        row.get_by_role("button", name="Disable").click()
        expect(row).to_contain_text("Disabled")
        theirs.reload()
        expect(theirs.get_by_role("heading", name="Sign in")).to_be_visible()


def test_an_admin_looks_up_a_patients_trail_and_erases_them_with_the_identifier_in_no_address(
    page, site, api, tmp_path
):
    marker, ids = worked_up_patient(api)
    addresses = []
    page.goto(site.url)
    page.on("request", lambda request: addresses.append(request.url))
    page.route("**/recordings/batch", lambda route: route.abort())
    drop(page, [saved(tmp_path, noise_edf(5))])
    page.locator("[name=patient]").fill(f"MRN-{marker}")
    page.get_by_role("button", name="Upload", exact=True).click()
    expect(page.locator("#transfers")).to_contain_text("cannot be reached")
    page.get_by_label("Search").fill(marker)
    expect(page.locator("#worklist tbody tr")).to_have_count(1)
    show(page, site, {"id": ids["recording"]})
    as_admin(page, site)

    def choose_patient(tab):
        page.get_by_role("link", name=tab, exact=True).click()
        page.wait_for_url(re.compile("/admin/(audit|erasure)$"))
        page.get_by_role("searchbox").fill(marker[:8].lower())
        page.locator("#matches").get_by_role("link", name=f"MRN-{marker}").click()
        page.wait_for_url(f"**/*?patient={ids['patient']}")

    choose_patient("Audit trail")
    expect(page.locator("#trail")).to_contain_text("Sign report")
    expect(page.get_by_role("row").filter(has_text=re.compile(r"reviewer-.*Read the recording", re.S))).to_have_count(1)
    choose_patient("Erasure")
    expect(page.locator("#erase ul")).to_contain_text(re.compile("1 signed report.*1 unfinished upload", re.S))
    page.get_by_label("Type the identifier").fill("MRN-")
    assert not page.locator("#erase").evaluate("form => form.checkValidity()")
    page.get_by_label("Type the identifier").fill(f"MRN-{marker}")
    page.get_by_role("button", name="Erase for good").click()
    expect(page.get_by_text("The patient is erased.")).to_be_visible()
    assert marker not in page.content()
    assert marker[:8].lower() not in str(addresses).lower()


def test_a_page_stays_while_someone_is_at_it_and_is_taken_away_when_it_only_polls(browser, tmp_path):
    idle_s = 6
    # With no broker, the run stays queued, and the worklist asks after it each second.
    settings = {"ICTALENS_SIGN_IN_IDLE_S": str(idle_s), "ICTALENS_BROKER_URL": f"redis+socket://{tmp_path}/none"}
    with prepared_site(tmp_path / "data", **settings) as site, browser.new_context() as context:
        site.serve()
        site.client("reviewer").upload(noise_edf(5), detector="imf-voe").raise_for_status()
        page, polls = signed_in(context.new_page(), site, "viewer"), []
        until = time.monotonic() + idle_s + 1
        while time.monotonic() < until:
            page.keyboard.press("Shift")
            page.wait_for_timeout(200)
        assert page.url == f"{site.url}/"

        page.on("response", lambda response: response.url == f"{site.url}/" and polls.append(response.status))
        page.wait_for_function("() => document.querySelector('#ending:not([hidden])')?.innerText.includes('to stay')")
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
        expect(page.get_by_text("Your sign-in has ended")).to_be_visible()
        assert 200 in polls
