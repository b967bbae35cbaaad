import json
import socket
from contextlib import contextmanager
from datetime import datetime, timedelta

import pytest
from sqlalchemy import func, select, update
from standardwebhooks import Webhook as Verifier
from standardwebhooks import WebhookVerificationError

from ictalens.clinic.review.schemas import ReviewIn
from ictalens.clinic.review.verdicts import give_verdict
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core import jobs
from ictalens.core.outbox import Notice
from ictalens.core.settings import Settings
from ictalens.core.tables import new_id, now
from ictalens.errors import InputError
from ictalens.integrations.webhooks import queue, sending
from ictalens.integrations.webhooks.addresses import allowed_url
from ictalens.integrations.webhooks.tables import Delivery, Webhook
from tests.support.department import open_department
from tests.support.edf import noise_edf, seizure_edf
from tests.support.receiver import receiving
from tests.support.site import fresh_seed, wait_until


@pytest.fixture(scope="module")
def department(tmp_path_factory, stack):
    folder = tmp_path_factory.mktemp("webhooks") / "data"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sending, "_POLL_INTERVAL_S", 0.02)
        with open_department(folder, stack, lifespan="on", webhook_hosts="127.0.0.1") as opened:
            yield opened


@pytest.fixture
def admin(department):
    return department.site.client("admin")


@pytest.fixture
def receiver():
    with receiving() as running:
        yield running


@contextmanager
def hooked(admin, url, **fields):
    webhook = admin.post("/webhooks", json={"url": url, **fields}).raise_for_status().json()
    try:
        yield webhook
    finally:
        admin.delete(f"/webhooks/{webhook['id']}").raise_for_status()


@pytest.fixture
def webhook(admin, receiver):
    with hooked(admin, receiver.url) as made:
        yield made


def ping(admin, webhook):
    return admin.post(f"/webhooks/{webhook['id']}/ping").raise_for_status().json()


def after_attempts(admin, delivery, count):
    def logged():
        log = admin.items("/webhooks/deliveries", webhook=delivery["webhook"])
        return next((each for each in log if each["id"] == delivery["id"] and len(each["attempts"]) >= count), None)

    return wait_until(logged)


def topics_heard(department, admin, receiver, recording):
    def is_quiet():
        with department.installation.transaction() as db:
            return not db.scalar(select(Notice.id)) and not admin.items("/webhooks/deliveries", status="pending")

    wait_until(is_quiet)
    return [each["type"] for each in receiver.about(recording)]


def test_the_whole_path_is_told_in_signed_messages_that_hold_only_ids(site, api, receiver):
    with hooked(site.client("admin"), receiver.url) as webhook:
        content = seizure_edf(150, [(90, 30)], mark=fresh_seed())
        recording, (detection,) = api.analysed(content, patient="MRN-hooked", order="ACC-hooked")
        path = f"/recordings/{recording['id']}"
        api.judge(detection, "seizure", note="Jane had a seizure.")
        api.put(f"{path}/conclusion", json={"text": "Abnormal."}).raise_for_status()
        api.post(f"{path}/signatures", json={"version": api.read(f"{path}/report")["version"]}).raise_for_status()
        too_short = api.opened(noise_edf(3, seed=fresh_seed()), detector="imf-voe")
        wait_until(lambda: len(receiver.about(recording)) == 3 and receiver.about(too_short))

    (event,) = api.items(f"{path}/events", kind="seizure")
    ids = {"recording": recording["id"], "patient": recording["patient"]}
    assert [(each["type"], each["data"]) for each in receiver.about(recording)] == [
        ("run.finished", ids | {"run": recording["run"]}),
        ("seizure.confirmed", ids | {"event": event["id"]}),
        ("report.signed", ids | {"signature": 1}),
    ]
    assert [(each["type"], each["data"]["run"]) for each in receiver.about(too_short)] == [
        ("run.failed", too_short["run"])
    ]
    assert api.read(f"/events/{event['id']}") == event
    for body, headers in receiver.received:
        assert set(Verifier(webhook["secret"]).verify(body, headers)) == {"type", "timestamp", "data"}
        with pytest.raises(WebhookVerificationError):
            Verifier(webhook["secret"]).verify(body + b" ", headers)


def test_a_seizure_is_told_once_and_not_while_it_is_disputed(department, admin, receiver, webhook):
    recording, api, other = department.recording(), department.api, department.reader("other")
    _, (first, piece, disputed) = department.run(recording, [(100, 120, 105), (125, 140, 130), (900, 920, 905)])
    for reader, detection in ((api, first), (api, piece), (other, first)):
        reader.judge(detection, "seizure")
    other.judge(disputed, "uninteresting")
    api.judge(disputed, "seizure")
    assert topics_heard(department, admin, receiver, recording) == ["run.finished", "seizure.confirmed"]

    api.put(f"/disputes/{disputed['id']}/review", json={"verdict": "seizure"}).raise_for_status()
    events = f"/recordings/{recording['id']}/events"
    note = api.post(events, json={"kind": "note", "onset_s": 2000}).json()
    api.post(events, json={"kind": "seizure", "onset_s": 3000}).raise_for_status()
    for change in ({"kind": "seizure"}, {"kind": "seizure", "duration_s": 5}):
        api.patch(f"/events/{note['id']}", json=change).raise_for_status()
    assert topics_heard(department, admin, receiver, recording)[2:] == ["seizure.confirmed", *["seizure.marked"] * 2]


def test_what_is_rolled_back_is_not_told(department, admin, receiver, webhook):
    recording, user_id = department.recording(), department.api.read("/me")["id"]
    _, (detection,) = department.run(recording, [(100, 120, 105)])

    def confirm_and_fail():
        with department.installation.transaction() as db:
            give_verdict(db, db.find(Detection, detection["id"]), ReviewIn(verdict="seizure"), user_id)
            assert db.scalar(select(func.count()).where(Notice.topic == "seizure.confirmed")) == 1
            raise OSError("The disk failed.")

    with pytest.raises(OSError, match="disk"):
        confirm_and_fail()
    assert topics_heard(department, admin, receiver, recording) == ["run.finished"]


def test_a_run_that_wore_out_its_workers_is_told_to_those_who_want_failures(department, admin, receiver):
    recording, long_ago = department.recording(), now() - timedelta(hours=1)
    with hooked(admin, receiver.url, topics=["run.failed"]):
        department.run(recording)
        department.run(recording, status="running", claim=new_id(), attempts=jobs.MOST_ATTEMPTS, heartbeat_at=long_ago)
        with department.installation.transaction() as db:
            jobs.requeue_stale(db, Run)
        assert topics_heard(department, admin, receiver, recording) == ["run.failed"]


def test_a_message_is_retried_ever_later_under_one_id_until_it_is_given_up(
    department, admin, receiver, webhook, monkeypatch
):
    monkeypatch.setattr(queue, "BACK_OFF_S", (1000, 2000, 9000))
    with receiving() as elsewhere:
        receiver.answers += [(500, {}), (307, {"Location": elsewhere.url}), (429, {"Retry-After": "99999"}), (404, {})]
        delivery = ping(admin, webhook)
        for number, (least_s, most_s) in enumerate([(1000, 1100), (2000, 2200), (9000, 9900)], 1):
            logged = after_attempts(admin, delivery, number)
            wait = datetime.fromisoformat(logged["due_at"]) - datetime.fromisoformat(logged["attempts"][-1]["at"])
            assert least_s <= wait.total_seconds() < most_s + 60
            with department.installation.transaction() as db:
                db.execute(update(Delivery).where(Delivery.id == delivery["id"]).values(due_at=now()))
        logged = after_attempts(admin, delivery, 4)
    assert logged["status"] == "failed"
    assert [each["http_status"] for each in logged["attempts"]] == [500, 307, 429, 404]
    assert elsewhere.received == []

    admin.post(f"/webhooks/deliveries/{delivery['id']}/retry").raise_for_status()
    assert after_attempts(admin, delivery, 5)["status"] == "delivered"
    assert len({(body, headers["webhook-id"]) for body, headers in receiver.received}) == 1


def test_a_receiver_may_ask_for_a_longer_wait(admin, receiver, webhook):
    receiver.answers.append((503, {"Retry-After": "7200"}))
    due_at = datetime.fromisoformat(after_attempts(admin, ping(admin, webhook), 1)["due_at"])
    assert timedelta(minutes=110) < due_at - now() <= timedelta(hours=2)


def test_410_disables_the_webhook(department, admin, receiver, webhook):
    receiver.answers.append((410, {}))
    assert after_attempts(admin, ping(admin, webhook), 1)["status"] == "failed"
    (disabled,) = admin.items("/webhooks", enabled=False)
    assert "410" in disabled["disabled_because"]
    assert "secret" not in disabled
    department.run(recording := department.recording())
    assert topics_heard(department, admin, receiver, recording) == []
    admin.patch(f"/webhooks/{webhook['id']}", json={"enabled": True}).raise_for_status()
    assert after_attempts(admin, ping(admin, webhook), 1)["status"] == "delivered"


def test_a_silent_receiver_holds_up_no_other_and_is_given_up_on(admin, receiver, webhook, monkeypatch):
    with receiving() as silent, hooked(admin, silent.url) as slow:
        silent.may_answer.clear()
        held = ping(admin, slow)
        wait_until(lambda: silent.received)
        assert after_attempts(admin, ping(admin, webhook), 1)["status"] == "delivered"
        assert after_attempts(admin, held, 0)["attempts"] == []
        monkeypatch.setattr(sending, "TIMEOUT_S", 0.1)
        with hooked(admin, silent.url) as impatient:
            assert after_attempts(admin, ping(admin, impatient), 1)["attempts"][0]["error"] == "No answer within 0.1 s."


def test_a_receiver_that_is_down_is_tried_again(admin):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with hooked(admin, f"http://127.0.0.1:{closed.getsockname()[1]}") as webhook:
            logged = after_attempts(admin, ping(admin, webhook), 1)
    assert logged["status"] == "pending"
    assert logged["attempts"][0]["http_status"] is None


def test_a_message_whose_sender_died_is_sent_again_but_not_while_it_may_live(department, admin, receiver, webhook):
    with department.installation.transaction() as db:
        body = json.dumps({"type": "ping", "timestamp": now().isoformat(), "data": {}})
        delivery = db.insert(Delivery(webhook_id=webhook["id"], topic="ping", body=body))
        assert queue.take_next(db, webhook["id"])[1] is delivery
        assert queue.take_next(db, webhook["id"]) is None
        delivery.due_at = now()
    assert after_attempts(admin, {"id": delivery.id, "webhook": webhook["id"]}, 1)["status"] == "delivered"


def test_only_an_allowed_host_is_accepted_and_it_is_checked_again_when_sending(department, admin, receiver, webhook):
    unlisted = receiver.url.replace("127.0.0.1", "localhost")
    for response in (
        admin.post("/webhooks", json={"url": unlisted}),
        admin.patch(f"/webhooks/{webhook['id']}", json={"url": unlisted}),
    ):
        assert response.status_code == 422
        assert "ICTALENS_WEBHOOK_HOSTS" in response.json()["detail"]
    with department.installation.transaction() as db:
        db.find(Webhook, webhook["id"]).url = unlisted  # as if the list had been shortened since
    assert "ICTALENS_WEBHOOK_HOSTS" in after_attempts(admin, ping(admin, webhook), 1)["attempts"][0]["error"]
    assert receiver.received == []


def test_the_allow_list_is_empty_by_default_and_matches_whole_hosts_and_ports(receiver):
    port = receiver.server_port
    assert Settings.model_fields["webhook_hosts"].default == ""
    for hosts in ("127.0.0.1", f"LOCALHOST, 127.0.0.1:{port}"):
        assert allowed_url(Settings(webhook_hosts=hosts), receiver.url) == receiver.url
    with receiving() as other:
        for hosts, url in (
            ("", receiver.url),
            ("127.0.0", receiver.url),
            ("27.0.0.1", receiver.url),
            (f"127.0.0.1:{port}", other.url),
            ("127.0.0.1", f"http://127.0.0.1@localhost:{port}"),
            ("127.0.0.1", f"http://localhost:{port}#@127.0.0.1"),
            ("127.0.0.1", f"http://name:password@127.0.0.1:{port}"),
            ("127.0.0.1", f"ftp://127.0.0.1:{port}"),
            ("127.0.0.1", f"{receiver.url}\r\nX: y"),
            ("127.0.0.1", f"127.0.0.1:{port}"),
        ):
            with pytest.raises(InputError):
                allowed_url(Settings(webhook_hosts=hosts), url)


def test_a_patient_s_messages_are_erased_with_them_and_old_ones_leave_the_log(department, admin, receiver, webhook):
    erased, old, recent = (department.recording() for _ in range(3))
    for recording in (erased, old, recent):
        department.run(recording)
        assert topics_heard(department, admin, receiver, recording) == ["run.finished"]
    admin.delete(f"/patients/{erased['patient']}").raise_for_status()
    with department.installation.transaction() as db:
        db.execute(update(Delivery).filter_by(recording_id=old["id"]).values(created_at=now() - timedelta(days=31)))
        queue.discard_old_deliveries(db)
    log = admin.items("/webhooks/deliveries", webhook=webhook["id"])
    assert [each["message"]["data"]["recording"] for each in log] == [recent["id"]]
