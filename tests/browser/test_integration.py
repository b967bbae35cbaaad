"""The API's own page, and the admin's page of webhooks."""

import pytest
from playwright.sync_api import expect
from standardwebhooks import Webhook

from tests.support.browser import signed_in
from tests.support.receiver import receiving


def test_the_docs_work_offline_under_the_content_security_policy(page, site):
    complaints = []
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.goto(f"{site.url}/docs#/lookup/search_patients")
    operation = page.locator("#operations-lookup-search_patients")
    expect(operation).to_contain_text("MRN-1234")
    operation.get_by_role("button", name="Try it out").click()
    operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table tbody .response-col_status")).to_have_text("200")
    assert complaints == []


@pytest.fixture
def admin_page(browser, site):
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        yield signed_in(context.new_page(), site, "admin")


def test_an_admin_adds_a_webhook_tests_it_and_sees_its_log(admin_page, site):
    page = admin_page
    with receiving() as receiver:
        receiver.answers.append((500, {"Retry-After": "600"}))
        page.goto(f"{site.url}/admin/webhooks")
        page.get_by_label("Address").fill(receiver.url)
        page.get_by_label("run.finished").uncheck()
        page.get_by_role("button", name="Add webhook").click()
        expect(page.locator("#secret")).to_be_visible()
        secret = page.locator("#secret input").input_value()
        page.get_by_role("button", name="Done").click()
        row = page.locator("#webhooks tr", has_text=receiver.url)
        expect(row.locator("td").first).to_have_text("run.failed, seizure.confirmed, seizure.marked, report.signed")

        row.get_by_role("button", name="Send a test").click()
        logged = page.locator("#deliveries tr", has_text=receiver.url)
        expect(logged).to_contain_text("The receiver answered 500.")
        logged.get_by_role("button", name="Send again").click()
        expect(logged).to_contain_text("Delivered")
        assert Webhook(secret).verify(*receiver.received[1])["type"] == "ping"
        page.on("dialog", lambda dialog: dialog.accept())
        row.get_by_role("button", name="Remove").click()
        expect(row).to_have_count(0)
