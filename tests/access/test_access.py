import re
import socket
import sys

import httpx
import pytest
from fastapi import APIRouter
from sqlalchemy import select

from ictalens.access.accounts.guard import GuardedRoute, allow, api_router, rule_of
from ictalens.access.accounts.tables import ROLES, Credential, User
from ictalens.web.app import create_app
from tests.support.commands import ictalens
from tests.support.people import all_routes, trail

OPEN = {("GET", "/healthz"), ("GET", "/readyz"), ("GET", "/sign-in"), ("POST", "/api/v1/sign-in")}
REVIEWERS_ONLY = re.compile(r"/(review|complete|conclusion|signatures|model)$")
ADMINS_ONLY = re.compile(r"/(admin|users|tokens|audit|erasure|webhooks)\b|^DELETE /api/v1/patients/\{\w+\}$")


def least_role(method, path):
    """The rule as the manual states it, not as the routes declare it."""
    if ADMINS_ONLY.search(f"{method} {path}"):
        return "admin"
    if "/uploads" in path:
        return "technologist"
    if method == "GET" or "/me/" in path or path.endswith(("/search", "/_search")):
        return "viewer"
    return "reviewer" if REVIEWERS_ONLY.search(path) else "technologist"


@pytest.mark.parametrize("role", [None, *ROLES])
def test_every_route_is_closed_below_its_role_before_its_body_is_looked_at(site, role):
    routes = [(m, r.path) for r in all_routes(site) for m in r.methods or ()]
    assert len(routes) > 100
    for method, path in set(routes) - OPEN:
        url = site.url + re.sub(r"\{\w+\}", "0", path)
        response = site.client(role).request(method, url, content="{", headers={"Content-Type": "application/json"})
        if role is None:
            assert response.status_code == 401, path
        elif ROLES.index(role) < ROLES.index(least_role(method, path)):
            assert response.status_code == 403, path
        else:
            assert response.status_code not in (401, 403, 500), path


def test_nothing_but_the_static_files_is_served_past_the_guard(site):
    routes = [each.original_route for each in all_routes(site)]
    assert [each.path for each in routes if not isinstance(each, GuardedRoute)] == ["/static"]
    opened = [each for each in routes if isinstance(each, GuardedRoute) and rule_of(each.endpoint).access == "anyone"]
    assert {(method, each.path) for each in opened for method in each.methods} == OPEN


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


@pytest.mark.parametrize("path", ["/sign-in", "/", "/api/v1/nothing", "/static/js/api.js", "/healthz"])
def test_every_answer_has_the_protective_headers(site, path):
    headers = site.client().get(site.url + path).headers
    policy = dict(part.strip().split(" ", 1) for part in headers["content-security-policy"].split(";"))
    assert policy["default-src"] == "'self'"
    assert policy["frame-ancestors"] == "'none'"
    assert policy.get("script-src") is None
    assert headers["x-content-type-options"] == "nosniff"
    assert headers["referrer-policy"] == "same-origin"
    assert headers["cache-control"] == ("no-cache" if "static" in path else "no-store")
    assert "strict-transport-security" not in headers


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_even_the_answer_to_a_bug_has_them_and_does_not_quote_it(site, anyio_backend):
    router, app = api_router("new"), create_app(site.installation())
    router.get("/broken")(allow("viewer")(lambda: {}["MRN-1"]))
    app.include_router(router)
    transport = httpx.ASGITransport(app, raise_app_exceptions=False)
    async with httpx.AsyncClient(transport=transport, headers=site.client("viewer").headers) as client:
        response = await client.get("http://127.0.0.1/api/v1/broken")
    assert response.status_code == 500
    assert response.headers["cache-control"] == "no-store"
    assert "content-security-policy" in response.headers
    assert "MRN" not in response.text


THROUGH_TLS = {"X-Forwarded-Proto": "https", "X-Forwarded-For": "198.51.100.1, 192.0.2.7"}


def test_behind_a_tls_proxy_the_cookie_is_secure_and_the_address_is_the_one_that_the_proxy_saw(site):
    person = site.add_person("viewer")
    response = site.client().post("/sign-in", json=person, headers=THROUGH_TLS)
    cookie, *attributes = response.headers["set-cookie"].split("; ")
    assert cookie.startswith("__Host-ictalens=")
    assert {"Secure", "HttpOnly", "Path=/"} <= set(attributes)
    assert response.headers["strict-transport-security"] == "max-age=31536000"
    assert site.client().get("/me", headers=THROUGH_TLS | {"Cookie": cookie}).is_success
    assert site.client().get("/me/", headers=THROUGH_TLS).headers["location"].startswith("https://")
    assert trail(site, user_name=person["name"])[0]["address"] == "192.0.2.7"


@pytest.mark.skipif(sys.platform != "linux", reason="needs a second loopback address")
def test_a_proxy_that_is_not_trusted_is_not_believed_and_the_admin_is_told(site):
    person, transport = site.add_person("viewer"), httpx.HTTPTransport(local_address="127.0.0.2")
    with httpx.Client(base_url=site.url, transport=transport, headers=THROUGH_TLS) as client:
        assert "Secure" not in client.post("/api/v1/sign-in", json=person).headers["set-cookie"]
        assert "FORWARDED_ALLOW_IPS=127.0.0.2" in client.get("/admin/people", headers=site.client("admin").headers).text
    assert trail(site, user_name=person["name"])[0]["address"] == "127.0.0.2"
