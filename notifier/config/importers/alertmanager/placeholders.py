"""What a deployment tool should have filled in. Taken as it stands, it would page nobody."""

import re
from collections.abc import Iterator
from typing import Any

from notifier.config.importers.drafts import Reading
from notifier.validation.errors import InputError, Invalid, Path

# What may stand alone in an action of Go's. Any other bare name is another tool's variable.
_GO_WORDS = "end|else|break|continue|nil|true|false|now|list|dict|stringSlice|print|println"
_ACTION = r"\{\{(?:(?!\}\}|\{\{).){0,300}?"
_HELM = (
    rf"{_ACTION}(?<![\w)])\.(?:Values|Release|Chart|Files|Capabilities)\.(?!Join\b)\w"
    rf"|{_ACTION}(?<![\w.$\"])(?:include\s+\"|toYaml\b|nindent\b|b64enc\b|tpl\s)"
    r"|\{\{-?\s*[\"`]\{\{"
)
_JINJA = (
    r"\{%[-+]?\s*(?:if|for|set|raw|include|macro|end[a-z]+)\b"
    rf"|\{{\{{-?\s*(?!(?:{_GO_WORDS})\b)[A-Za-z_][\w.\[\]'\"]*\s*(?:-?\}}\}}|\|)"
    r"|\{\{-?\s*(?:lookup|query)\(|!vault\s"
)
_RENDER = "import the file as it is deployed"
# These are placeholders wherever they stand.
_SURE = [
    (re.compile(pattern), tool, advice)
    for pattern, tool, advice in (
        (_HELM, "Helm", "import what `helm template` prints"),
        (r"\$\{\{\s*(?:secrets|env|vars)\.", "a CI pipeline", _RENDER),
        (_JINJA, "Jinja or Ansible", _RENDER),
        (r"<%[=-]?\s*[@$a-z][^%]{0,300}%>", "ERB", _RENDER),
        (r"\$\{(?:var|local)\.|%\{~?\s*(?:if|for)\s", "Terraform", _RENDER),
        (
            r"\{\{-?\s*(?:with\s+)?(?:\.Env\.|(?:env|getenv|getv|key|secret)\s+\")",
            "gomplate, confd or consul-template",
            _RENDER,
        ),
        (r"ENC\[AES256_GCM,", "SOPS", "import what `sops --decrypt` prints"),
        (r"<path:[^<>\s#]{1,200}#", "Argo CD's Vault plugin", _RENDER),
    )
]
_MASK = "<secret>"
_VARIABLE = re.compile(
    r"\$\{[A-Za-z_]\w*(?::?[-=?+][^{}]{0,200})?\}"
    r"|\$\([A-Z_][A-Z0-9_]*\)"
    r"|^(?:Bearer )?\$[A-Z][A-Z0-9]*_[A-Z0-9_]+$"
)
_REFERENCE = re.compile(r"\$\{[A-Za-z_][A-Za-z0-9_]*\}")
# A password may hold any signs, so it is a placeholder only if it is nothing else.
_PASSWORDS = ("password", "secret")
_WHOLE = re.compile(r"\{\{.*\}\}|\$+[{(].*[})]|\$\w+|<.*>|ENC\[.*\]")
# A message may well quote a line of shell, or a link to Grafana with its variables.
_MESSAGE_KEYS = {
    *("text", "html", "title", "title_link", "pretext", "fallback", "footer", "message"),
    *("description", "summary", "content", "details", "fields", "actions", "links", "payload"),
}
_ENVSUBST = f"holds a placeholder for envsubst or the like, which was never filled in: {_RENDER}"


def refuse_placeholders(reading: Reading, config: Any) -> bool:
    """Returns whether there were any. None is repeated, since a secret may stand beside it."""
    before = len(reading.errors)
    for path, text in _texts(config, ()):
        if message := _fault(path, text):
            reading.refuse(path, message)
        elif _is_message(path) and re.search(r"\$\{[A-Z_][A-Z0-9_]*\}", text):
            reading.warn(path, "holds what looks like a placeholder, which is sent as it stands")
    return len(reading.errors) > before


def _fault(path: Path, text: str) -> str:
    if text == _MASK:
        cause = "is the placeholder that Alertmanager's status page shows for a secret"
        return f"{cause}: import the file itself"
    if path and str(path[-1]).endswith(_PASSWORDS) and not _WHOLE.fullmatch(text):
        return ""
    if (message := _about(text)) or _is_message(path):
        return message
    rest = _REFERENCE.sub("", text) if _takes_references(path) else text
    return _ENVSUBST if _VARIABLE.search(rest) else ""


def _is_message(path: Path) -> bool:
    return path[:1] == ("receivers",) and not _MESSAGE_KEYS.isdisjoint(path)


def _takes_references(path: Path) -> bool:
    """A notifier reads `${VAR}` from Tocsin's own environment, so there it can stay."""
    if path[:1] == ("global",):
        return path[1:] != ("resolve_timeout",)
    return path[:1] == ("receivers",) and path[2:] != ("name",)


def explained(invalid: Invalid, text: str) -> Invalid:
    """Why a text cannot be parsed: a placeholder, if it has one, since those are seldom YAML."""
    rows = enumerate(text.split("\n"), 1)
    said = [(line, row) for line, row in rows if not row.lstrip().startswith("#")]
    for line, row in said:
        if message := _about(row):
            return Invalid([InputError((), message, line=line)])
    for line, row in said:
        if line == (invalid.errors[0].line or line) and _VARIABLE.search(row):
            return Invalid([InputError((), _ENVSUBST, line=line)])
    return invalid


def in_template(text: str) -> str:
    """What is wrong with a template file, if anything."""
    rows = enumerate(text.split("\n"), 1)
    return next((f"line {line} {it}" for line, row in rows if (it := _about(row))), "")


def _about(text: str) -> str:
    for pattern, tool, advice in _SURE:
        if pattern.search(text):
            return f"holds a placeholder for {tool}, which was never filled in: {advice}"
    return ""


def _texts(value: Any, path: Path) -> Iterator[tuple[Path, str]]:
    if isinstance(value, str):
        yield path, value
    elif isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _texts(each, (*path, key))
