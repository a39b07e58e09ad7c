def test_a_resolve_closes_the_incident_of_its_key_however_long(connect):
    pager = connect("pagerduty")
    pager.send(key="k" * 300)
    pager.send(key="k" * 301)
    pager.send(key="k" * 300, status="resolved")
    assert list(pager.fake.incidents.values()) == ["resolved", "triggered"]


def test_the_pilot_app_has_pilots_fields(connect):
    pager = connect("pagerduty", app="pilot")
    pager.send(kind="alert.task_stuck", task="T-1", labels={"project": "shop"}, data={"n": 1})
    body = pager.last.json
    assert body["dedup_key"] == "pilot-task_stuck-task:T-1"
    wanted = {"component": "pilot", "group": "shop", "class": "task_stuck", "source": "task:T-1"}
    assert wanted.items() <= body["payload"].items()
    assert body["payload"]["custom_details"]["n"] == 1
