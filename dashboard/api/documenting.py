"""Describes, for the OpenAPI page, what views check and read themselves."""

from typing import Any

from pydantic import BaseModel

from dashboard.api.auth import Bearer
from dashboard.api.errors import Errors

NEEDS_TOKEN: dict[str, Any] = {"security": [{Bearer.__name__: []}]}


def or_errors(responses: dict[int, Any]) -> dict[Any, Any]:
    return responses | dict.fromkeys((400, 401, 403, 404, 409, 413, 503), Errors)


def json_body(model: type[BaseModel], *, or_list: bool = False) -> dict[str, Any]:
    schema = model.model_json_schema()
    schema = _inlined(schema, schema.pop("$defs", {}))
    if or_list:
        schema = {"oneOf": [schema, {"type": "array", "items": schema}]}
    return body("application/json", schema)


def body(content_type: str, schema: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {content_type: {"schema": schema}}}}


def _inlined(node: Any, definitions: dict[str, Any]) -> Any:
    if isinstance(node, list):
        return [_inlined(each, definitions) for each in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]] | node
    return {key: _inlined(each, definitions) for key, each in node.items() if key != "$ref"}
