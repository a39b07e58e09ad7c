"""One shape for every refusal, at every endpoint of the API."""

import logging
from typing import Any, NamedTuple

from django.http import JsonResponse
from ninja import Schema

from notifier.database.backend import UNAVAILABLE
from notifier.intake.writer import Overloaded
from notifier.models.token import NotAllowed
from notifier.validation.errors import InputError, Invalid, TooLarge

log = logging.getLogger(__name__)

MOST_ERRORS = 100


class Error(Schema):
    at: str
    message: str
    line: int | None = None


class Errors(Schema):
    errors: list[Error]


class Refused(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Answer(NamedTuple):
    status: int
    body: Any
    headers: dict[str, str] = {}


def refusal(error: Exception) -> Answer:
    if isinstance(error, Invalid):
        status = 413 if isinstance(error, TooLarge) else 400
        shown = [_as_json(each) for each in error.errors[:MOST_ERRORS]]
        if (more := len(error.errors) - MOST_ERRORS) > 0:
            shown.append({"at": "", "message": f"and {more} more errors"})
        return Answer(status, {"errors": shown})
    if isinstance(error, NotAllowed) and not error.is_known:
        return _answer(401, str(error), {"WWW-Authenticate": "Bearer"})
    if isinstance(error, NotAllowed):
        return _answer(403, str(error))
    if isinstance(error, Refused):
        return _answer(error.status, str(error))
    if isinstance(error, (Overloaded, *UNAVAILABLE)):
        cause = error if isinstance(error, Overloaded) else "the database cannot be used just now"
        return _answer(503, f"{cause}: try again", {"Retry-After": "1"})
    log.error("A request to the API failed", exc_info=error)
    return _answer(500, "a fault in Tocsin: see its log")


def as_response(answer: Answer) -> JsonResponse:
    return JsonResponse(answer.body, status=answer.status, headers=answer.headers)


def _as_json(error: InputError) -> dict[str, Any]:
    line = {"line": error.line} if error.line else {}
    return {"at": error.at, "message": error.message, **line}


def _answer(status: int, message: str, headers: dict[str, str] | None = None) -> Answer:
    return Answer(status, {"errors": [{"at": "", "message": message}]}, headers or {})
