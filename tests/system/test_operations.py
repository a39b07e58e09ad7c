import sqlite3
from contextlib import closing

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.installation import Installation, eventually
from tests.toml import route, webhook


def delivers(tocsin, receiver):
    before = len(receiver.accepted)
    tocsin.send(task=f"task-{before}")
    return eventually(lambda: len(receiver.accepted) > before)


def test_metrics(tocsin, receiver):
    tocsin.serve()
    tocsin.configure(webhook("hook", receiver.url) + route("hook", more='rate_limit = "1h"'))
    receiver.script.append((404, "gone"))
    for task in "aab":
        tocsin.send(task=task)
    eventually(lambda: not tocsin.items("/deliveries", state="pending"))
    families = text_string_to_metric_families(tocsin.api.get(f"{tocsin.url}/metrics").text)
    found = {
        " ".join([it.name, *it.labels.values()]): it.value
        for each in families
        for it in each.samples
    }
    assert {
        "tocsin_events_accepted_total error": 3,
        "tocsin_events_held_total rate_limit": 1,
        "tocsin_deliveries_sent_total": 1,
        "tocsin_deliveries_failed_total": 1,
        "tocsin_delivery_latency_seconds_count": 1,
        "tocsin_queue_depth": 0,
        "tocsin_workers": 1,
    }.items() <= found.items()
    assert httpx.get(f"{tocsin.url}/healthz", trust_env=False).status_code == 200


def test_a_backup_made_while_running_restores_with_its_queue_and_secrets(
    tocsin, receiver, tmp_path
):
    tocsin.serve("--no-worker")
    tocsin.configure(webhook("hook", receiver.url) + route("hook"))
    id, copy = tocsin.send(task="queued"), tmp_path / "copy"
    tocsin.run("backup", copy)
    tocsin.run("backup", copy)
    key = tocsin.folder / "data/secret_key"
    assert "exists and is not a backup" in tocsin.run("backup", key, check=False).stderr
    assert "holds data" in tocsin.run("restore", copy, check=False).stderr
    with Installation(tmp_path / "new") as new:
        assert "is not a backup" in new.run("restore", tocsin.log_path, check=False).stderr
        assert "need the old secret key" in new.run("restore", copy).stderr
        (new.folder / "data/secret_key").write_text((tocsin.folder / "data/secret_key").read_text())
        new.serve()
        assert eventually(lambda: receiver.bodies)[0]["id"] == id
        assert new.send() > id


def test_the_key_in_the_data_folder_is_rotated(tocsin, receiver):
    server, key = tocsin.serve("--no-worker"), tocsin.folder / "data/secret_key"
    tocsin.configure(webhook("hook", receiver.url) + route("hook"))
    old = key.read_text()
    assert "stop Tocsin first" in tocsin.run("rotate_key", check=False).stderr
    server.terminate()
    server.wait(30)
    tocsin.run("rotate_key")
    assert key.read_text() != old
    tocsin.run("import_config", "-", input=webhook("second", receiver.url))
    assert (
        "open with no key"
        in tocsin.run("rotate_key", check=False, env=tocsin.env | {"TOCSIN_SECRET_KEY": old}).stderr
    )
    tocsin.serve()
    assert delivers(tocsin, receiver)


def test_a_key_in_the_environment_is_rotated(tocsin, receiver):
    tocsin.env["TOCSIN_SECRET_KEY"] = "old"
    tocsin.run("import_config", "-", input=webhook("hook", receiver.url) + route("hook"))
    tocsin.env["TOCSIN_SECRET_KEY"] = "new"
    tocsin.run("rotate_key", env=tocsin.env | {"TOCSIN_PREVIOUS_SECRET_KEY": "old"})
    tocsin.serve()
    assert delivers(tocsin, receiver)


def test_no_secret_is_stored_in_clear(tmp_path):
    with Installation(tmp_path, DATABASE_URL="") as tocsin:
        tocsin.run("import_config", "-", input=webhook("hook", "http://127.0.0.1:1/CANARY"))
        token = tocsin.run("create_token", "x").stdout.strip()
        with closing(sqlite3.connect(tmp_path / "data/tocsin.sqlite3")) as database:
            dump = "\n".join(database.iterdump())
    assert "hook" in dump
    assert "CANARY" not in dump
    assert token not in dump
