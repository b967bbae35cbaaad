import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pyotp
import pytest
from sqlalchemy import select, update

from ictalens.access.accounts import throttle
from ictalens.access.accounts.tables import Attempt, Credential, User
from ictalens.core.tables import now
from tests.support.commands import ictalens
from tests.support.people import TUS, from_elsewhere, signed_in, trail
from tests.support.site import fresh_seed

NEW_PASSWORD = "correct horse caf\u00e9 staple"


@pytest.fixture
def admin(site):
    return site.client("admin")


@pytest.fixture(scope="module")
def installation(site):
    return site.installation()


def account_of(admin, person):
    (found,) = admin.items("/users", name=person["name"])
    return found["id"]


def bearer(admin, user_id, **asked):
    made = admin.post("/tokens", json={"user": user_id, "label": "Records", **asked}).raise_for_status().json()
    return made, {"Authorization": f"Bearer {made['token']}"}


def alter(installation, table, condition, **values):
    with installation.transaction() as db:
        db.execute(update(table).where(condition).values(**values))


def test_a_new_person_can_do_nothing_until_they_have_chosen_a_password(site, admin):
    name = f"Åsa <b>{fresh_seed()}"
    made = admin.post("/users", json={"name": name, "role": "reviewer"}).json()
    assert admin.post("/users", json={"name": name, "role": "viewer"}).status_code == 409
    temporary = made["temporary_password"]
    browser = signed_in(site, {"name": name, "password": temporary})
    assert browser.get("/recordings").status_code == 403
    assert browser.get(site.url, headers={"Accept": "text/html"}).headers["location"] == "/account"

    for weak in ("short", "aaaaaaaaaaaa", "1234567890", "qwertyuiop", name, temporary):
        assert browser.put("/me/password", json={"password": temporary, "new_password": weak}).status_code == 422
    browser.put("/me/password", json={"password": temporary, "new_password": NEW_PASSWORD}).raise_for_status()
    assert browser.get("/recordings").is_success
    assert site.client().post("/sign-in", json={"name": name, "password": temporary}).status_code == 401
    signed_in(site, {"name": name, "password": NEW_PASSWORD.replace("\u00e9", "e\u0301")})
    assert "<b>" not in admin.get(f"{site.url}/admin/people").text


def test_changing_a_password_needs_the_present_one_and_ends_the_other_sign_ins(site):
    person = site.add_person("viewer")
    here, elsewhere = signed_in(site, person), signed_in(site, person)
    change = {"password": person["password"], "new_password": NEW_PASSWORD}
    assert here.put("/me/password", json=change | {"password": "a guess"}).status_code == 422
    assert elsewhere.get("/me").is_success
    here.put("/me/password", json=change).raise_for_status()
    assert here.get("/me").status_code == 200
    assert elsewhere.get("/me").status_code == 401


def test_a_reset_ends_the_old_password_and_its_sign_ins_and_lapses_if_unused(site, admin, installation):
    person = site.add_person("viewer")
    browser, user_id = signed_in(site, person), account_of(admin, person)
    temporary = admin.put(f"/users/{user_id}/password").json()["temporary_password"]
    assert browser.get("/me").status_code == site.client().post("/sign-in", json=person).status_code == 401
    alter(installation, User, User.id == user_id, temporary_until=now())
    assert "lapsed" in site.client().post("/sign-in", json=person | {"password": temporary}).json()["detail"]
    assert admin.read(f"/users/{user_id}")["password"] == "lapsed"


def test_disabling_ends_sign_ins_and_tokens_at_once_and_for_good(site, admin):
    person = site.add_person("reviewer")
    browser, user_id = signed_in(site, person), account_of(admin, person)
    _, token = bearer(admin, user_id)
    assert browser.get("/me").is_success
    assert site.client().get("/me", headers=token).is_success
    for disabled in (True, False):
        admin.patch(f"/users/{user_id}", json={"disabled": disabled}).raise_for_status()
        assert browser.get("/me").status_code == site.client().get("/me", headers=token).status_code == 401
        assert site.client().post("/sign-in", json=person).status_code == (401 if disabled else 204)
        assert admin.post("/tokens", json={"user": user_id, "label": "x"}).status_code == (409 if disabled else 201)


def test_a_new_role_holds_at_once_and_a_token_never_rises_above_its_own(site, admin):
    person = site.add_person("technologist")
    browser, user_id = signed_in(site, person), account_of(admin, person)
    _, token = bearer(admin, user_id)
    assert admin.post("/tokens", json={"user": user_id, "label": "x", "role": "admin"}).status_code == 409
    for role, tokens_role in (("reviewer", "technologist"), ("viewer", "viewer")):
        admin.patch(f"/users/{user_id}", json={"role": role}).raise_for_status()
        assert browser.read("/me")["role"] == role
        assert site.client().get("/me", headers=token).json()["role"] == tokens_role


def test_an_admin_cannot_lock_themselves_out_nor_reset_their_own_password_unasked(admin):
    path = f"/users/{admin.read('/me')['id']}"
    answers = [admin.patch(path, json=change) for change in ({"disabled": True}, {"role": "reviewer"})]
    assert {each.status_code for each in (*answers, admin.put(f"{path}/password"), admin.delete(f"{path}/totp"))} == {
        409
    }


def test_tokens_expire_can_be_revoked_and_are_listed_without_their_secrets(site, admin, installation):
    program = admin.post("/users", json={"name": f"records-{fresh_seed()}", "role": "viewer", "signs_in": False}).json()
    assert program["temporary_password"] is None
    made = {
        "active": bearer(admin, program["id"], expires_in_days=None),
        "expired": bearer(admin, program["id"], expires_in_days=30),
        "revoked": bearer(admin, program["id"]),
    }
    assert made["active"][0]["expires_at"] is None
    assert (datetime.fromisoformat(made["expired"][0]["expires_at"]) - now()).days == 29
    alter(installation, Credential, Credential.id == made["expired"][0]["id"], expires_at=now())
    admin.delete(f"/tokens/{made['revoked'][0]['id']}").raise_for_status()
    for status, (token, headers) in made.items():
        answer = site.client().get("/me", headers=headers)
        assert answer.is_success if status == "active" else answer.json()["detail"] == f"That token is {status}."
        (listed,) = admin.items("/tokens", user=program["id"], status=status)
        assert listed["id"] == token["id"]
        assert listed["status"] == status
        assert bool(listed["used_at"]) == (status == "active")
        assert token["token"] not in str(listed) + admin.get(f"{site.url}/admin/tokens?status={status}").text


def test_guessing_is_stopped_at_five_even_side_by_side_and_locks_out_no_other_workstation(site, admin, installation):
    person, guesser, client = site.add_person("viewer"), from_elsewhere(), site.client()

    def attempt(password, headers=guesser):
        return client.post("/sign-in", json=person | {"password": password}, headers=headers)

    with ThreadPoolExecutor(8) as pool:
        statuses = [each.status_code for each in pool.map(attempt, map(str, range(12)))]
    statuses += [attempt("one more").status_code for _ in range(5)]
    assert statuses.count(401) == 5
    assert statuses.count(429) == 12
    refused = attempt(person["password"])
    assert refused.status_code == 429
    assert 600 < int(refused.headers["retry-after"]) <= 900
    assert attempt(person["password"], from_elsewhere()).is_success
    assert attempt(person["password"]).status_code == 429

    alter(installation, Attempt, Attempt.address == guesser["X-Forwarded-For"], created_at=now() - throttle.WINDOW)
    assert attempt(person["password"]).is_success
    assert [each["what"] for each in trail(site, user_name=person["name"])].count("Sign in: wrong password") == 5


def test_guessing_from_many_places_or_at_many_names_is_stopped_too_and_a_reset_lifts_it(site, admin, installation):
    person, sprayer = site.add_person("viewer"), from_elsewhere()
    for number in range(throttle.MOST_FOR_NAME):
        throttle.begin_attempt(installation, person["name"], f"192.0.2.{number}")
    for number in range(throttle.MOST_FOR_ADDRESS):
        throttle.begin_attempt(installation, f"name {number}", sprayer["X-Forwarded-For"])
    assert site.client().post("/sign-in", json=person).status_code == 429
    person["password"] = admin.put(f"/users/{account_of(admin, person)}/password").json()["temporary_password"]
    assert site.client().post("/sign-in", json=person, headers=sprayer).status_code == 429
    assert site.client().post("/sign-in", json=person).is_success


def test_an_unknown_name_is_throttled_like_any_other_and_what_was_typed_is_not_kept(site, installation):
    typed, where = {"name": f"my secret {fresh_seed()}", "password": "x"}, from_elsewhere()
    assert [site.client().post("/sign-in", json=typed, headers=where).status_code for _ in range(6)] == [401] * 5 + [
        429
    ]
    with installation.transaction() as db:
        assert typed["name"] not in str([*db.execute(select(Attempt.__table__)), *trail(site, action="refusal")])


def test_a_sign_in_left_open_is_no_way_to_guess_the_password(site):
    browser = signed_in(site, site.add_person("viewer"))
    assert [browser.post("/me/totp", json={"password": str(n)}).status_code for n in range(6)] == [422] * 5 + [429]


def test_a_sign_in_ends_when_left_alone_whatever_its_page_polls_and_at_its_lifetime_in_any_case(site, installation):
    person = site.add_person("technologist")
    browser = signed_in(site, person)
    mine = Credential.user_id == browser.read("/me")["id"]
    script = {"Referer": f"{site.url}/"}

    def minutes_left_after(request):
        alter(installation, Credential, mine, used_at=now() - timedelta(minutes=20))
        request()
        return round(browser.get("/me/sign-in", headers=script).json()["ends_in_s"] / 60)

    assert minutes_left_after(lambda: browser.get(site.url, headers=script)) == 10
    assert minutes_left_after(lambda: browser.post("/worklist/search", json={}, headers=script)) == 10
    assert minutes_left_after(lambda: browser.get("/recordings", headers={"Sec-Fetch-Dest": "empty"})) == 10
    assert minutes_left_after(lambda: browser.put("/me/sign-in", headers=script)) == 30
    assert minutes_left_after(lambda: browser.get(site.url, headers=script | {"Accept": "text/html"})) == 30
    assert minutes_left_after(lambda: browser.patch("/uploads/0", headers=script | TUS)) == 30
    alter(installation, Credential, mine, used_at=now() - timedelta(minutes=30))
    assert browser.put("/me/sign-in").status_code == browser.get("/me").status_code == 401

    browser = signed_in(site, person)
    with installation.transaction() as db:
        latest = db.scalar(select(Credential).where(mine).order_by(Credential.id.desc()).limit(1))
        assert round((latest.expires_at - latest.created_at) / timedelta(hours=1), 2) == 12
        latest.expires_at = now() + timedelta(minutes=5)
    state = browser.put("/me/sign-in").json()
    assert round(state["ends_in_s"] / 60) == 5
    assert state["can_extend"] is False
    alter(installation, Credential, mine, expires_at=now())
    assert browser.get("/me").status_code == 401


def test_with_an_authenticator_a_sign_in_needs_a_fresh_code_which_works_once(site, admin):
    person = site.add_person("reviewer")
    browser = signed_in(site, person)
    offered = browser.post("/me/totp", json={"password": person["password"]}).json()
    app, start = pyotp.parse_uri(offered["uri"]), time.time()
    earlier = signed_in(site, person)  # an offer alone changes nothing
    assert browser.put("/me/totp", json={"code": app.at(start - 120)}).status_code == 422
    browser.put("/me/totp", json={"code": app.at(start)}).raise_for_status()
    assert earlier.get("/me").status_code == 401
    assert browser.post("/me/totp", json={"password": person["password"]}).status_code == 409

    def refusal(**more):
        return site.client().post("/sign-in", json=person | more).json()["detail"]

    assert "Enter the code" in refusal()
    assert "password is wrong" in refusal(password="no", code=app.at(start + 30))
    for unusable in (app.at(start), app.at(start + 150), "١٢٣٤٥٦"):
        assert "code is wrong" in refusal(code=unusable)
    code = app.at(start + 30)
    signed_in(site, person, code=f"{code[:3]} {code[3:]}")
    assert "code is wrong" in refusal(code=code)

    admin.delete(f"/users/{account_of(admin, person)}/totp").raise_for_status()
    signed_in(site, person)


def test_knowing_the_password_is_no_way_to_guess_codes(site):
    person = site.add_person("viewer")
    browser = signed_in(site, person)
    app = pyotp.parse_uri(browser.post("/me/totp", json={"password": person["password"]}).json()["uri"])
    browser.put("/me/totp", json={"code": app.now()}).raise_for_status()
    statuses = [browser.post("/sign-in", json=person | more).status_code for more in [{}, {"code": "x"}] * 5 + [{}]]
    assert statuses == [401] * 10 + [429]
    browser.post("/me/totp/remove", json={"password": person["password"]}, headers=from_elsewhere()).raise_for_status()
    assert site.client().post("/sign-in", json=person, headers=from_elsewhere()).is_success


def test_the_command_line_lets_a_locked_out_admin_back_in(site, installation):
    person = site.add_person("admin")
    lost = {"disabled_at": now(), "totp_secret": pyotp.random_base32(), "totp_step": 1}
    alter(installation, User, User.name == person["name"], **lost)
    reset = ictalens("user", "reset", person["name"], "--authenticator", environment=site.environment)
    assert "is disabled" in reset.stderr
    assert ictalens("user", "enable", person["name"], environment=site.environment).returncode == 0
    assert signed_in(site, person | {"password": reset.stdout.strip()}).read("/me")["must_change_password"]
    by_command = [each["what"] for each in trail(site, action="change") if each["via"] == "command"]
    assert f"Give {person['name']} a temporary password" in by_command
