import re
import socket

import httpx
import pytest
from fastapi import APIRouter
from fastapi.routing import iter_route_contexts
from sqlalchemy import select, update

from ictalens.accounts.guard import api_router
from ictalens.accounts.tables import ROLES, Credential, User
from ictalens.core.tables import now
from ictalens.web.app import create_app
from tests.support.site import ictalens

OPEN = {("GET", "/healthz"), ("GET", "/readyz"), ("GET", "/sign-in"), ("POST", "/api/v1/sign-in")}
REVIEWERS_ONLY = re.compile(r"/(review|complete|conclusion|signatures)$")


def least_role(method, path):
    """The rule as the manual states it, not as the routes declare it."""
    if "/uploads" in path:
        return "technologist"
    if method == "GET" or "/me/" in path or path.endswith("/search"):
        return "viewer"
    return "reviewer" if REVIEWERS_ONLY.search(path) else "technologist"


@pytest.mark.parametrize("role", [None, *ROLES])
def test_every_route_is_closed_below_its_role_before_its_body_is_looked_at(site, role):
    routes = [(m, r.path) for r in iter_route_contexts(create_app(site.installation()).routes) for m in r.methods or ()]
    assert len(routes) > 40
    for method, path in set(routes) - OPEN:
        url = site.url + re.sub(r"\{\w+\}", "0", path)
        response = site.client(role).request(method, url, content="{", headers={"Content-Type": "application/json"})
        if role is None:
            assert response.status_code == 401, path
        elif ROLES.index(role) < ROLES.index(least_role(method, path)):
            assert response.status_code == 403, path
        else:
            assert response.status_code not in (401, 403, 500), path


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
@pytest.mark.parametrize("router", [api_router("new"), APIRouter(prefix="/api/v1")], ids=["undeclared", "unguarded"])
async def test_a_route_that_someone_forgot_to_declare_is_closed_even_to_an_admin(site, router, anyio_backend):
    router.get("/forgotten")(lambda: "secret")
    app = create_app(site.installation())
    app.include_router(router)
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app), headers=site.client("admin").headers) as client:
        assert (await client.get("http://127.0.0.1/api/v1/forgotten")).status_code == 403


def test_an_upload_with_no_token_is_refused_before_any_of_it_is_sent(site):
    with socket.create_connection(("127.0.0.1", site.port), timeout=30) as connection:
        connection.sendall(
            b"POST /api/v1/recordings HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 9000000000\r\n"
            b"Content-Type: multipart/form-data; boundary=x\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 401")


def test_a_sign_in_is_an_http_only_cookie_that_needs_its_csrf_token_and_ends_on_the_server(site):
    browser = site.client()
    response = browser.post("/sign-in", json=site.add_person("reviewer"))
    assert re.search(r"HttpOnly.*SameSite=lax", response.headers["set-cookie"])
    csrf = {"X-CSRF-Token": re.search(r'csrf-token" content="(\w+)', browser.get(site.url).text)[1]}
    stolen = dict(browser.cookies)

    assert browser.delete("/me/sign-in").status_code == 403
    assert browser.delete("/me/sign-in", headers={"X-CSRF-Token": "0" * 64}).status_code == 403
    assert browser.delete("/me/sign-in", headers=csrf | {"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert browser.delete("/me/sign-in", headers=csrf).status_code == 204
    browser.cookies.update(stolen)
    assert browser.get("/me").status_code == 401


def test_a_sign_in_expires(site):
    browser, person = site.client(), site.add_person("viewer")
    browser.post("/sign-in", json=person).raise_for_status()
    user_id = browser.read("/me")["id"]
    with site.installation().transaction() as db:
        db.execute(update(Credential).where(Credential.user_id == user_id).values(expires_at=now()))
    assert browser.get("/me").status_code == 401


def test_a_wrong_password_an_unknown_name_and_an_account_without_one_get_the_same_answer(site):
    site.client("viewer")
    names = (site.add_person("viewer")["name"], "nobody", "viewer")
    answers = [site.client().post("/sign-in", json={"name": name, "password": ""}) for name in names]
    assert {(each.status_code, each.json()["detail"]) for each in answers} == {
        (401, "The name or the password is wrong.")
    }


def test_the_commands_make_accounts_whose_secrets_are_stored_only_as_hashes(site):
    def run(*arguments, **options):
        return ictalens(*arguments, environment=site.environment, **options)

    assert "at least 10" in run("user", "add", "night-reader", "--role", "reviewer", stdin="short\n").stderr
    assert run("user", "add", "night-reader", "--role", "reviewer", stdin="a fine password\n").returncode == 0
    assert site.client().post("/sign-in", json={"name": "night-reader", "password": "a fine password"}).is_success
    assert "cannot act as" in run("token", "create", "night-reader", "--role", "admin").stderr
    (token,) = run("token", "create", "night-reader", "--role", "viewer").stdout.splitlines()
    assert site.client().get("/me", headers={"Authorization": f"Bearer {token}"}).json()["role"] == "viewer"
    with site.installation().transaction() as db:
        assert db.scalar(select(User.password_hash).where(User.name == "night-reader")).startswith("$argon2id$")
        assert token not in set(db.scalars(select(Credential.secret_hash)))


def test_a_page_leads_to_the_sign_in_and_back_but_never_to_another_site(site):
    response = site.client().get(f"{site.url}/statistics?rules=szcore", headers={"Accept": "text/html"})
    assert 'data-then="/statistics?rules=szcore"' in site.client().get(site.url + response.headers["location"]).text
    for elsewhere in ("//example.org", "/\\example.org", "javascript:alert(1)"):
        assert 'data-then="/"' in site.client().get(f"{site.url}/sign-in", params={"next": elsewhere}).text


@pytest.mark.parametrize(
    ("path", "status"),
    [("/recordings/%00", 404), ("/recordings?cursor=x", 422), ("/recordings?limit=0", 422), ("/nothing", 404)],
)
def test_errors_are_problem_details(api, path, status):
    response = api.get(path)
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == response.status_code == status


def test_an_endless_json_body_is_refused(site):
    assert site.client().post("/sign-in", json={"name": "x" * 2**21, "password": ""}).status_code == 413
