"""Query parameters that a route does not know: a mistyped one must not go unnoticed."""

from collections.abc import Iterator

from django.http import HttpRequest

from notifier.engine.words import listed, nearest, quoted
from notifier.validation.errors import InputError, Invalid

MOST_NAMED = 20
# Whoever gives one of these expects nothing to be changed.
_REHEARSALS = ("check", "dry_run", "dry", "preview", "simulate", "noop")
_PAGING = ("limit", "cursor")


def warnings_of(request: HttpRequest, *known: str) -> list[str]:
    """For a route that only reads."""
    return [error.message for error in _unknown(request, known)]


def list_warnings(request: HttpRequest, *filters: str) -> dict[str, list[str]]:
    return {"warnings": warnings_of(request, *filters, *_PAGING)}


def refuse_unknown(request: HttpRequest, *known: str) -> None:
    """For a route where any mistake could turn a check into a save."""
    errors = list(_unknown(request, known))
    for name in known:
        if len(set(request.GET.getlist(name))) > 1:
            errors.append(InputError((name,), "is given twice: keep one"))
    if errors:
        raise Invalid(errors)


def refuse_slips(request: HttpRequest, *known: str) -> None:
    """For other routes that change something. They pass over what is like nothing they know."""
    unknown = _unknown(request, known)
    if slips := [it for it in unknown if nearest(str(it.path[0]), [*known, *_REHEARSALS], 0.75)]:
        raise Invalid(slips)


def _unknown(request: HttpRequest, known: tuple[str, ...]) -> Iterator[InputError]:
    for name in [name for name in request.GET if name not in known][:MOST_NAMED]:
        is_rehearsal = "check" in known and nearest(name, _REHEARSALS, 0.75)
        if guess := "check" if is_rehearsal else nearest(name, known):
            hint = f"did you mean `{guess}`?"
        else:
            hint = f"this route takes {listed(f'`{each}`' for each in known) or 'none'}"
        yield InputError((name,), f"unknown query parameter {quoted(name, 40)}: {hint}")
