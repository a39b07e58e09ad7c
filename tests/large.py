"""The largest inputs that Tocsin is meant to take."""

import gzip
import json
import resource

GIGABYTE = 2**30


def cap_memory(tocsin):
    for process in tocsin.family():
        process.rlimit(resource.RLIMIT_DATA, (GIGABYTE, GIGABYTE))


def peak_megabytes(process):
    with open(f"/proc/{process.pid}/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def alert_group(count):
    """As Alertmanager posts it for a Kubernetes cluster: about 700 bytes for each."""
    alerts = [
        {
            "status": "firing",
            "labels": {
                **{"alertname": "PodNotReady", "severity": "critical", "namespace": "shop"},
                **{"pod": f"checkout-7d9f8b6c5d-{number:05}", "cluster": "eu-west", "job": "kube"},
            },
            "annotations": {
                "summary": "A pod has not been ready for more than 15 minutes.",
                "description": f"Pod shop/checkout-7d9f8b6c5d-{number:05} is not ready.",
                "runbook_url": "https://wiki.example/runbooks/kubernetes/pod-not-ready",
            },
            "startsAt": "2026-03-02T04:00:00.123Z",
            "endsAt": "0001-01-01T00:00:00Z",
            "generatorURL": f"http://prometheus.example/graph?g0.expr={'sum+by+%28pod%29' * 8}",
            "fingerprint": f"{number:016x}",
        }
        for number in range(count)
    ]
    return json.dumps({"status": "firing", "groupKey": "{}:{}", "alerts": alerts}).encode()


def gzip_bomb():
    """1 GB in 1 MB."""
    return gzip.compress(b" " * 2**24) * 64


def send_megabytes(tocsin, count):
    for number in range(count):
        tocsin.send(task=f"task-{number}", data={"log": f"{number:07} " * 2**17})


def read_everything(tocsin):
    """Returns how many events the list and replay saw, and the list's largest page."""
    listed, largest, cursor = 0, 0, ""
    while cursor is not None:
        reply = tocsin.api.get("/events", params={"limit": 1000, "cursor": cursor})
        page = reply.json()
        listed, cursor = listed + len(page["items"]), page["next"]
        largest = max(largest, len(reply.content))
    person = tocsin.log_in()
    for path in ("/events/", "/inbox/", "/deliveries/", "/inbox/export.csv", "/settings/export/"):
        assert person.get(path).status_code == 200
    return listed, tocsin.api.post("/replay", content="#").json()["events"], largest
