"""Finding alertmanager.yml in what deploys it, refusing a bad one, and each way to import it."""

import gzip
import json
from base64 import b64encode
from collections import Counter
from random import Random
from textwrap import indent

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command

from notifier.config import store
from notifier.config.document import Section
from notifier.config.importing import File
from notifier.models import Revision
from notifier.validation.errors import Invalid
from tests.helpers import configure, refusal_of
from tests.installation import ROOT
from tests.notifier.config.alertmanager.files import (
    file_of,
    planned,
    receivers_for,
    refusal,
    remarks,
)

PLAIN = """\
route:
  receiver: a
  routes:
    - matchers: [team = db]
      receiver: b
receivers:
  - name: a
  - name: b
    webhook_configs:
      - url: http://127.0.0.1:9/CANARY
templates: [/etc/am/*.tmpl]
"""
TEMPLATE = '{{ define "mine" }}{{ .Status }}{{ end }}\n'
SLACK = PLAIN.replace("webhook_configs", "slack_configs").replace("- url", "- api_url")
OPSGENIE = PLAIN.replace("webhook_configs", "opsgenie_configs").replace("- url", "- api_key")
PART = 'Content-Disposition: form-data; name="files"; filename="a"\r\n\r\n#\r\n'


def under(keys, text):
    """A key that ends in `|` holds it as a text."""
    for key in reversed(keys.split()):
        text = f"{key.rstrip('|')}:{' |' * key.endswith('|')}\n{indent(text, '  ')}"
    return text


def manifest(kind, text):
    return f"apiVersion: v1\nkind: {kind}\nmetadata: {{name: am}}\n{text}"


def encoded(text, pack=bytes):
    return b64encode(pack(text.encode())).decode()


FILE = under("a.tmpl|", TEMPLATE)
WRAPPERS = {
    "secret": lambda text: manifest(
        "Secret", f"data:\n  alertmanager.yaml: {encoded(text)}\n  a.tmpl: {encoded(TEMPLATE)}\n"
    ),
    "the operator's secret": lambda text: manifest(
        "Secret",
        f"data:\n  alertmanager.yaml.gz: {encoded(text, gzip.compress)}\n"
        + under("stringData", FILE),
    ),
    "stringData": lambda text: manifest(
        "Secret", under("stringData", under("alertmanager.yaml|", text) + FILE)
    ),
    "several documents": lambda text: "---\n".join(
        [
            manifest("Service", "spec: {ports: []}\n"),
            manifest("ConfigMap", under("data", FILE)),
            manifest("ConfigMap", under("data config.yml|", text)),
        ]
    ),
    "kube-prometheus-stack": lambda text: under(
        "alertmanager", under("config", text) + under("templateFiles", FILE)
    ),
    "stringConfig": lambda text: under(
        "stack alertmanager", under("stringConfig|", text) + under("templateFiles", FILE)
    ),
    "the alertmanager chart": lambda text: (
        "route: {main: {enabled: false}}\n"
        + under("config", f"enabled: true\n{text}")
        + under("templates", FILE)
    ),
    "values as a text": lambda text: manifest(
        "Application",
        under("spec helm values|", under("config", text) + under("templates", FILE)),
    ),
}


@pytest.mark.parametrize("name", WRAPPERS)
def test_the_file_and_its_templates_are_found_where_they_are_deployed(name):
    result = planned(WRAPPERS[name](PLAIN))
    assert receivers_for(result.after.engine, {"team": "db"}) == ["b"]
    assert result.after.document.get(Section.TEMPLATE, "a.tmpl").body["body"] == TEMPLATE
    assert "no file for" not in remarks(result)


@pytest.mark.parametrize("name", WRAPPERS)
@pytest.mark.parametrize(("typed", "cause"), [("c", "undefined receiver `c`"), ("*c", "alias")])
def test_a_fault_in_a_wrapped_file_is_given_at_its_line_of_the_outer_one(name, typed, cause):
    text = WRAPPERS[name](PLAIN.replace("receiver: b", f"receiver: {typed}"))
    mark = "alertmanager.yaml" if "secret" in name else f"receiver: {typed}"
    line = text[: text.index(mark)].count("\n") + 1
    [fault] = [each for each in refusal(text).split("\n") if cause in each]
    assert fault.startswith(f"am.yml:{line}: ")


def test_other_dialects_are_still_told_apart():
    pilot = (ROOT / "examples" / "pilot.yaml").read_text()
    assert "alertmanager" not in planned(f"{pilot}\nroute: {{receiver: a}}").after.engine.routes


@pytest.mark.parametrize("name", ["secret", "the operator's secret", "stringData"])
@pytest.mark.parametrize("text", [PLAIN, "route: ["], ids=["sound", "damaged"])
def test_one_beside_arks_manifests_is_not_passed_over_in_silence(name, text):
    ark = (ROOT / "examples" / "ark.yaml").read_text()
    both = planned(f"{ark}\n---\n{WRAPPERS[name](text)}")
    assert set(both.after.engine.routes) == set(planned(ark).after.engine.routes)
    assert "import an alertmanager.yml by itself" in str(list(map(str, both.notes)))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            "  routes:",
            "  Routes:",
            ":3: route.Routes: unknown key `Routes`: did you mean `routes`?",
        ),
        ("  routes:", "  typo:\n  routes:", ":3: route.typo: unknown key"),
        ("  routes:", "  continue: yes\n  routes:", ":3: route.continue: the root route"),
        (
            "  routes:",
            "  group_interval: 0s\n  routes:",
            ":3: route.group_interval: cannot be zero",
        ),
        ("  routes:", "  group_wait: 5 min\n  routes:", ":3: route.group_wait: `5 min` is not a"),
        ("  receiver: a\n", "", ":1: route.receiver: is required"),
        ("team = db", "team =~ (", ":4: route.routes[0].matchers[0]: not a regex"),
        ("receiver: b", "mute_time_intervals: [x]", ":5: route.routes[0].mute_time_intervals[0]"),
        ("templates:", f"---\n{PLAIN}x:", ":12: a second configuration, beside the one on line 1"),
        ("receiver: b", "receiver: {{ .Values.who }}", ":5: holds a placeholder for Helm"),
        ("route:", "{{- if .Values.on }}\nroute:", ":1: holds a placeholder for Helm"),
        ("route:", "{% if on %}\nroute:", ":1: holds a placeholder for Jinja"),
        ("route:", "<% if @on %>\nroute:", ":1: holds a placeholder for ERB"),
        ("CANARY", "CANARY/{{ vault.token | trim }}", "url: holds a placeholder for Jinja"),
        ("CANARY", "CANARY/${TOKEN:-a}", ":10: receivers[1].webhook_configs[0].url: holds a place"),
        ("team = db", "team = ${TEAM}", ":4: holds a placeholder for envsubst"),
        ("http://127.0.0.1:9/CANARY", "<secret>", "that Alertmanager's status page shows"),
        ("url: http", "url: !vault http", ":10: holds a placeholder for Jinja or Ansible"),
    ],
)
def test_a_bad_file_is_refused_whole_with_its_line_and_cause(db, old, new, said):
    refused = refusal_of(PLAIN.replace(old, new), "alertmanager.yml.tmpl")
    assert said in refused
    assert "CANARY" not in refused
    assert not Revision.objects.exists()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (manifest("Secret", "data: {alertmanager.yaml: CANARY!}"), "is not text in base64"),
        (manifest("Secret", "data: {alertmanager.yml: '{{ .Values.a }}'}"), "for Helm"),
        (manifest("AlertmanagerConfig", "spec: {}"), "into which the operator merges it"),
        ('{{ define "a" }}\n{{ "{{" }} .Status }}{{ end }}', "line 2 holds a placeholder for Helm"),
    ],
)
def test_what_only_leads_to_the_file_says_so(text, said):
    assert said in refusal(text)
    assert "CANARY" not in refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        "{{ range .Alerts }}{{ .Labels.Values | join `,` }}{{ else }}none{{ end }}",
        '{{ with $a := .CommonLabels.Values }}{{ $a }}{{ end }} {{ "include " | toUpper }}',
        '{{ printf "<%s|%s>" .ExternalURL .Receiver }}',
        "run `echo ${HOME}` or $(PWD), 5% <%",
    ],
)
def test_a_go_template_is_no_placeholder(text):
    assert planned(SLACK.replace("CANARY", f"a\n        text: {json.dumps(text)}")).changes


def test_no_damage_crashes_the_importer():
    random, outcomes = Random(14), Counter()
    pieces = [*"\n:-[]{}|'\"&*#", "  ", ": []", ": {}", "null", "kind: [a]", "data: a", "{{"]
    for _ in range(120):
        text = random.choice([str, *WRAPPERS.values()])(PLAIN)
        at = random.randrange(len(text))
        try:
            planned(text[:at] + random.choice(pieces) + text[at + random.randrange(9) :])
            outcomes["read"] += 1
        except Invalid:
            outcomes["refused"] += 1
    assert set(outcomes) == {"read", "refused"}


def test_a_template_file_may_come_beside_it_or_later(db):
    assert "no file for" not in remarks(planned(PLAIN, File("a.tmpl", TEMPLATE.encode())))
    said = remarks(planned(PLAIN, File("a.txt", TEMPLATE.encode())))
    assert "no file for" in said
    assert "no glob fits `a.txt`" in said
    assert not planned(PLAIN, File("blank.tmpl", b"\n")).after.document.section(Section.TEMPLATE)
    assert "second Alertmanager configuration" in refusal(PLAIN, File("b.yml", file_of().encode()))
    assert list(map(str, configure(TEMPLATE, "a.tmpl").changes)) == ["added template `a.tmpl`"]
    assert configure(PLAIN, "am.yml").warnings == []
    assert "needs a name" in refusal_of(TEMPLATE, "")


def uploads():
    files = {"am.yml": OPSGENIE, "a.tmpl": TEMPLATE}
    return [SimpleUploadedFile(name, text.encode()) for name, text in files.items()]


def assert_imported(source):
    """A receiver that has lost its only integration must not come to discard."""
    config = store.current()
    assert receivers_for(config.engine, {"team": "db"}) == ["inapp"]
    assert config.document.get(Section.TEMPLATE, "a.tmpl").source == source


def test_the_commands_take_several_files_and_can_skip_what_is_unsupported(
    transactional_db, tmp_path, capsys
):
    paths = [tmp_path / each.name for each in uploads()]
    for path, upload in zip(paths, uploads(), strict=True):
        path.write_bytes(upload.read())
    for command in ("replay", "import_config"):
        with pytest.raises(CommandError):
            call_command(command, *paths)
        assert "Opsgenie" in capsys.readouterr().err
    call_command("replay", *paths, "--skip-unsupported")
    call_command("import_config", *paths, "--skip-unsupported", "--source", "prod")
    assert "Opsgenie" in capsys.readouterr().out
    assert_imported("prod")


def test_the_api_does_so_too(api, client):
    def post(path, **fields):
        form = {"files": uploads(), **fields}
        return client.post(
            f"/api/v1/{path}", form, headers={"Authorization": f"Bearer {api.secret}"}
        )

    assert "Opsgenie" in post("config/import").text
    assert post("replay?skip_unsupported=true").json()["warnings"] == []
    assert post("config/import?skip_unsupported=true", check="true").status_code == 400
    assert not Revision.objects.exists()
    assert post("config/import?skip_unsupported=true").json()["saved"]
    assert_imported("a.tmpl")


def test_the_page_does_so_too(admin):
    def post(**fields):
        return admin.post("/settings/import/", {"files": uploads(), **fields})

    assert "Opsgenie" in post().text
    seen = post(skip_unsupported="on").context["seen"]
    post(skip_unsupported="on", action="apply", seen=seen)
    assert_imported("a.tmpl")


@pytest.mark.parametrize(
    ("body", "boundary"),
    [("a", ""), ("a", "; boundary=x"), ("--x\r\n" + f"{PART}--x\r\n" * 101, "; boundary=x")],
    ids=["no boundary", "no file", "too many files"],
)
def test_a_form_that_cannot_be_read_is_refused(api, body, boundary):
    reply = api.generic("POST", "/api/v1/config/import", body, f"multipart/form-data{boundary}")
    assert reply.status_code == 400
    assert "form" in reply.json()["errors"][0]["message"]
