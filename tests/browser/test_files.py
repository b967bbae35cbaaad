import re

from playwright.sync_api import expect

from tests.support.browser import drop
from tests.support.edf import noise_edf, saved
from tests.support.site import fresh_seed


def send(page, patient):
    page.get_by_label("Patient").fill(patient)
    page.get_by_label("Detector").select_option("")
    page.get_by_role("button", name="Upload").click()


def test_many_files_are_dropped_at_once_and_a_missing_companion_can_follow(page, site, tmp_path):
    page.goto(site.url)
    head = saved(tmp_path, "num_samples=4\nsample_freq=2\nconversion_factor=3\nelec_names=[C3]\n", "night.head")
    drop(page, [saved(tmp_path, noise_edf(5, seed=fresh_seed()), name) for name in ("one.edf", "two.edf")] + [head])
    send(page, "DROPPED")
    states = [re.compile("Done"), re.compile("Done"), re.compile("needs its companion night.data")]
    expect(page.locator("#transfers li")).to_have_text(states)
    drop(page, [saved(tmp_path, bytes(range(8)), "night.data")])
    send(page, "DROPPED")
    expect(page.locator("#worklist tr", has_text="DROPPED")).to_have_count(3)


def test_a_dropped_folder_is_refused_with_advice(page, site, tmp_path):
    page.goto(site.url)
    # No script can make a real dropped folder.
    page.evaluate("() => { DataTransferItem.prototype.webkitGetAsEntry = () => ({isDirectory: true}); }")
    drop(page, [saved(tmp_path, b"", "night.mff")])
    expect(page.locator("#transfers li")).to_contain_text("This is a folder. Zip it")


def test_an_upload_goes_on_from_where_it_was_after_a_lost_connection_and_a_reload(page, site, api, tmp_path):
    page.goto(site.url)
    path = saved(tmp_path, noise_edf(5 * 3600, rate_hz=1000, seed=fresh_seed()))
    offsets, broken = [], [True]

    def let_only_the_first_piece_through(route):
        if route.request.method == "PATCH":
            offsets.append(int(route.request.headers["upload-offset"]))
        return route.abort() if broken and offsets and offsets[-1] else route.continue_()

    page.route("**/uploads/*", let_only_the_first_piece_through)
    page.on("dialog", lambda dialog: dialog.accept())
    page.set_input_files("#files", path)
    send(page, "INTERRUPTED")
    expect(page.locator("#transfers")).to_contain_text("The connection was lost")
    page.reload()
    broken.clear()
    page.set_input_files("#files", path)
    send(page, "INTERRUPTED")
    page.wait_for_url(re.compile("/recordings/"))
    assert offsets.count(0) == 1
    recording_id = re.search(r"/recordings/(\w+)", page.url)[1]
    assert api.get(f"/recordings/{recording_id}/original").content == path.read_bytes()


def test_the_details_page_warns_corrects_imports_runs_and_moves(page, site, api, tmp_path):
    content = noise_edf(
        60, labels=("C3", "X9"), times=range(60), notes={9: b"+9\x1520\x14Sz\x14\0"}, records=-1, seed=fresh_seed()
    )
    path = f"/recordings/{api.opened(content)['id']}"
    page.goto(f"{site.url}{path}/details")
    expect(page.locator("main > .notice")).to_contain_text("does not say how long")

    page.get_by_label("Electrode of X9").fill("T5")
    page.locator("#channels tr", has_text="X9").get_by_role("button", name="Save").click()
    expect(page.locator("#channels .tag")).to_have_text("corrected")
    assert api.read(path)["channels"][1]["electrode"] == "P7"

    page.get_by_role("button", name="Yes").click()
    expect(page.locator("#events .tag")).to_have_text("seizure")
    for text, words in (
        ("start;end\n40;999\n", "Row 2: the event ends at 999 s"),
        ("start;end\n40;50\n", "would add 1 seizure"),
    ):
        page.set_input_files("#import [type=file]", saved(tmp_path, text, "list.csv"))
        page.get_by_role("button", name="Import", exact=True).click()
        expect(page.locator("#import")).to_contain_text(words)
    page.get_by_role("button", name="Add 1 seizure").click()
    expect(page.locator("#events .tag")).to_have_count(2)

    form = page.get_by_role("form", name="imf-voe")
    form.get_by_text("Parameters").click()
    form.get_by_label("Threshold").fill("4.5")
    page.get_by_role("button", name="Run imf-voe").click()
    expect(page.locator("#runs")).to_contain_text(re.compile(r"Done.*threshold = 4\.5", re.DOTALL))

    page.get_by_label("Move it to the patient").fill("MOVED")
    page.get_by_role("button", name="Move").click()
    expect(page.locator(".identity strong")).to_have_text("MOVED")


def test_many_channels_are_corrected_in_one_step(page, site, api):
    labels = ("C3", "C4", *(f"X{number}" for number in range(1, 6)))
    path = f"/recordings/{api.opened(noise_edf(30, labels=labels, seed=fresh_seed()))['id']}"
    page.goto(f"{site.url}{path}/details")
    card = page.locator("#channel-roles")
    expect(card).to_contain_text("analyses 2 of 7 channels")
    expect(card.locator("tr", has_text="X1")).to_contain_text("Left out Its label names no electrode")
    expect(card.get_by_role("button", name="Intracranial EEG", exact=True)).to_be_disabled()

    page.get_by_label("Select X1").click()
    page.get_by_label("Select X4").click(modifiers=["Shift"])
    card.get_by_role("button", name="Intracranial EEG", exact=True).click()
    expect(card).to_contain_text("Intracranial EEG. The default detector analyses 6 of 7 channels")

    card.get_by_role("button", name="No, this is scalp EEG").click()
    expect(card).to_contain_text("Scalp EEG. The default")
