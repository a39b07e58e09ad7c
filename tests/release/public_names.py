"""Finds the public names by asking the code that serves them."""

import inspect
import os
import runpy
from argparse import SUPPRESS
from dataclasses import replace
from unittest import mock

from django.core.management import get_commands, load_command_class
from django.test import Client
from django.urls import get_resolver
from django.urls.resolvers import RoutePattern
from prometheus_client.parser import text_string_to_metric_families

from dashboard.api.endpoints import ENDPOINTS
from dashboard.api.root import api
from notifier.config.tables import settings
from notifier.config.tables.kinds import KindTable
from notifier.config.tables.notifiers import NotifierTable
from notifier.config.tables.routes import RouteTable
from notifier.config.tables.rules import RuleTable
from notifier.config.tables.schedules import ScheduleTable
from notifier.config.tables.templates import TemplateTable
from notifier.engine.kinds import BUILT_IN
from notifier.engine.rules.types import RULE_TYPES
from notifier.intake import silences
from notifier.models import Token
from notifier.templating.checking import VARIABLES
from notifier.templating.sandbox import ENVIRONMENT
from notifier.transports import TRANSPORTS
from notifier.transports.bodies import body_of
from notifier.transports.message import Message
from tests.helpers import event, send
from tests.release.surface import REQUIRES
from tocsin import client, commands
from tocsin.handler import Handler
from tocsin.spool import Spool

# Messages that have been sent link to these.
LINKED_PAGES = ("inbox", "notification", "event")
DJANGO_COMMANDS = ("migrate", "createsuperuser", "changepassword")


def names():
    for finder in (routes, command_lines, variables, keys, templates, webhooks, metrics, python):
        yield from finder()


def fields(place, schema, document, *, is_input):
    """Each field of a JSON Schema, with its types and its choices."""
    while "$ref" in schema:
        target = document
        for part in schema["$ref"].split("/")[1:]:
            target = target[part]
        schema = target
    for option in schema.get("anyOf", []) + schema.get("oneOf", []) + schema.get("allOf", []):
        yield from fields(place, option, document, is_input=is_input)
    for choice in schema.get("enum", []):
        yield f"{place} = {choice}"
    if schema.get("type", "null") != "null":
        yield f"{place}: {schema['type']}"
    if "items" in schema:
        yield from fields(f"{place}[]", schema["items"], document, is_input=is_input)
    for name in schema.get("required", []) if is_input else ():
        yield place + REQUIRES + name
    for name, field in schema.get("properties", {}).items():
        yield place
        yield f"{place}.{name}"
        yield from fields(f"{place}.{name}", field, document, is_input=is_input)


def routes():
    document = api.get_openapi_schema(path_prefix="/api/v1/")
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield from _operation(f"route {method.upper()} {path}", operation, document)
    for path in ENDPOINTS:
        yield f"route POST {path}"
    for pattern in get_resolver().url_patterns:
        # What has no name is for programs.
        is_public = getattr(pattern, "name", "") in (None, *LINKED_PAGES)
        if is_public and isinstance(pattern.pattern, RoutePattern):
            yield f"route /{pattern.pattern}"


def _operation(route, operation, document):
    yield route
    # Clients generated from the OpenAPI page name their functions after it.
    yield f"{route} is {operation['operationId']}"
    for parameter in operation["parameters"]:
        place = f"{route} {parameter['in']}.{parameter['name']}"
        yield place
        if parameter["required"]:
            yield route + REQUIRES + parameter["name"]
        yield from fields(place, parameter["schema"], document, is_input=True)
    for content in operation.get("requestBody", {}).get("content", {}).values():
        yield from fields(f"{route} body", content["schema"], document, is_input=True)
    for status, response in operation["responses"].items():
        yield f"{route} {status}"
        # Errors have one shape, which is listed for 400.
        if int(status) <= 400:
            for content in response.get("content", {}).values():
                yield from fields(f"{route} {status}", content["schema"], document, is_input=False)


def command_lines():
    parsers = {"send": commands._send_parser(), "exec": commands._exec_parser()}
    for name, app in get_commands().items():
        if app in ("notifier", "dashboard"):
            parsers[name] = load_command_class(app, name).create_parser("tocsin", name)
        elif name in DJANGO_COMMANDS:
            yield f"command {name}"
    for name, parser in parsers.items():
        yield f"command {name}"
        shown = [action for action in parser._actions if action.help != SUPPRESS]
        positional = [action for action in shown if not action.option_strings]
        for action in shown:
            for flag in action.option_strings or [f"argument {positional.index(action) + 1}"]:
                yield f"command {name} {flag}"
                if action.required:
                    yield f"command {name}{REQUIRES}{flag}"
                for choice in action.choices or ():
                    yield f"command {name} {flag} = {choice}"


def variables():
    """Those that are really read, at a start of the server or of a client."""
    with mock.patch.object(os.environ, "get", wraps=os.environ.get) as get:
        runpy.run_module("dashboard.settings")
        Spool(client.Client())
    for call in get.call_args_list:
        if call.args[0].startswith(("TOCSIN_", "DATABASE_")):
            yield f"variable {call.args[0]}"


def keys():
    tables = {
        "kind": KindTable,
        "template": TemplateTable,
        "schedule": ScheduleTable,
        "notifier": NotifierTable,
        "notification_route": RouteTable,
        "rule": RuleTable,
        **settings.TABLES,
        **{f"notifier({name})": transport for name, transport in TRANSPORTS.items()},
    }
    for name, table in tables.items():
        schema = table.model_json_schema()
        yield from fields(f"key {name}", schema, schema, is_input=True)
    for name, rule_type in RULE_TYPES.items():
        yield f"key rule.type = {name}"
        for condition in rule_type.condition:
            yield f"key rule({name}).condition.{condition}"
    for kind in BUILT_IN:
        yield f"kind {kind.name}"


def templates():
    for name in VARIABLES:
        yield f"template variable {name}"
    for name in ENVIRONMENT.filters:
        yield f"template filter {name}"
    for name in ENVIRONMENT.tags:
        yield f"template tag {name}"


def webhooks():
    """The body of a message that has every optional part."""
    data = ["failedStep", "totalTokens", "durationMs", "output", "output_tail", "reason"]
    data += ["exit_code", "triggered_by", "duration"]
    full = event(run="7", url="https://example.com", status="resolved", data=dict.fromkeys(data, 1))
    one = Message(id="1", event=full, about_kind=full.kind, link="", now=full.occurred_at, held=1)
    for format in TRANSPORTS["webhook"].model_json_schema()["properties"]["format"]["enum"]:
        for name, value in body_of(replace(one, members=[one]), format).items():
            yield f"webhook({format}) {name}"
            if name == "run" and isinstance(value, dict):
                yield from (f"webhook({format}) run.{part}" for part in value)


def metrics():
    # A label shows only when something has been counted under it.
    silences.add(silences.draft({"match": {"task": "held"}, "duration": "1h"}, "tests"))
    send(task="held")
    headers = {"Authorization": f"Bearer {Token.issue('metrics', 'read')[1]}", "Host": "localhost"}
    for family in text_string_to_metric_families(Client(headers=headers).get("/metrics").text):
        for sample in family.samples:
            yield f"metric {sample.name}: {family.type}"
            for label in sample.labels:
                yield f"metric {sample.name}{{{label}}}"


def python():
    for table in (client.Event, client.Details):
        place = f"python {table.__name__}"
        yield place
        yield from (f"{place}.{name}" for name in table.__annotations__)
        yield from (place + REQUIRES + name for name in table.__required_keys__)
    for position, name in enumerate(client.Receipt._fields):
        yield f"python Receipt.{name} is item {position}"
    for instance in (client.Client(), client.TocsinError(""), Handler()):
        owner = type(instance)
        place = f"python {owner.__module__}.{owner.__name__}"
        yield from _signature(place, owner)
        inherited = set(dir(owner.__base__())) - set(vars(owner))
        for name in set(dir(instance)) - inherited:
            if not name.startswith("_"):
                yield from _signature(f"{place}.{name}", getattr(instance, name))


def _signature(place, member):
    yield place
    parameters = inspect.signature(member).parameters.values() if callable(member) else ()
    for position, parameter in enumerate(parameters):
        if parameter.kind is parameter.VAR_KEYWORD:
            continue
        yield f"{place} {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{place} {parameter.name} is argument {position + 1}"
        if parameter.default is parameter.empty:
            yield place + REQUIRES + parameter.name
