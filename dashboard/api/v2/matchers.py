"""Says a match with matchers alone, which is all that Alertmanager's clients know."""

import re
from collections.abc import Iterable, Iterator, Sequence

from notifier.engine.globs import Glob
from notifier.engine.kinds import Catalogue
from notifier.engine.matchers import Matcher, Operator
from notifier.engine.matching import EVERY_KIND, Match
from notifier.engine.severity import Severity
from notifier.intake.silence_index import KEY, KIND, SEVERITY, TASK

# Of a glob that is valid: a class, an escaped character, or any other.
_GLOB_PIECE = re.compile(r"\[(?:\\.|[^\]\\])+\]|\\.|.", re.DOTALL)
_WILDCARDS = {"*": "[^/]*", "?": "[^/]"}


def of_silence(match: Match, kinds: Catalogue) -> list[Matcher]:
    matchers = list(_of_kinds(match, kinds))
    if match.tasks:
        matchers.append(of_globs(TASK, match.tasks))
    if match.severity:
        wanted = (each.value for each in Severity if each.rank >= match.severity.rank)
        matchers.append(_one_of(SEVERITY, list(wanted)))
    if match.key:
        matchers.append(Matcher(KEY, Operator.IS, match.key))
    matchers += of_labels(match)
    # A silence needs a matcher that asks for something, and every event has a kind.
    if not narrows(matchers):
        matchers.append(Matcher(KIND, Operator.REGEX, ".+"))
    return matchers


def narrows(matchers: Iterable[Matcher]) -> bool:
    return any(each.operator.is_negative or not each.accepts("") for each in matchers)


def of_labels(match: Match) -> Iterator[Matcher]:
    for name, glob in match.labels.items():
        yield of_globs(name, [glob])
        # A glob needs its label to be there, even if it takes any value.
        if glob.pattern and glob.matches(""):
            yield Matcher(name, Operator.IS_NOT, "")
    yield from match.where


def of_globs(name: str, globs: Sequence[Glob]) -> Matcher:
    if all(len(glob.outline) == bool(glob.prefix) for glob in globs):
        return _one_of(name, [glob.prefix for glob in globs])
    return Matcher(name, Operator.REGEX, "|".join(_as_regex(glob.pattern) for glob in globs))


def _of_kinds(match: Match, kinds: Catalogue) -> Iterator[Matcher]:
    """A wildcard takes kinds that the catalogue lacks, and passes over some that it has."""
    if EVERY_KIND in match.kinds:
        return
    starts = sorted(each.removesuffix("*") for each in match.kinds if each.endswith("*"))
    taken = sorted(kind.name for kind in kinds.selected_by(match.kinds))
    if not starts:
        yield _one_of(KIND, sorted(match.kinds))
        return
    if "" not in starts:
        others = (_literal(name) for name in taken if not name.startswith(tuple(starts)))
        patterns = [*(f"{_literal(start)}.*" for start in starts), *others]
        yield Matcher(KIND, Operator.REGEX, "|".join(patterns))
    alike = {kind.name for kind in kinds if kind.name.startswith(tuple(starts))}
    if passed_over := sorted(alike.difference(taken)):
        yield Matcher(KIND, Operator.NOT_REGEX, "|".join(map(_literal, passed_over)))


def _one_of(name: str, values: list[str]) -> Matcher:
    if len(values) == 1:
        return Matcher(name, Operator.IS, values[0])
    return Matcher(name, Operator.REGEX, "|".join(map(_literal, values)))


def _literal(text: str) -> str:
    return re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", text)


def _as_regex(glob: str) -> str:
    return "".join(map(_piece_as_regex, _GLOB_PIECE.findall(glob)))


def _piece_as_regex(piece: str) -> str:
    if not piece.startswith("["):
        return _WILDCARDS.get(piece) or _literal(piece[-1])
    start = "[^" if piece.startswith("[^") else "["
    inside = piece[len(start) : -1]
    ranges = re.findall(r"\\?(.)(?:-\\?(.))?", inside, re.DOTALL)
    # RE2 refuses a range that runs backwards, where a glob finds nothing in it.
    members = [f"{_code(low)}-{_code(high or low)}" for low, high in ranges if low <= (high or low)]
    if not members:
        return r"[\s\S]" if start == "[^" else r"[^\s\S]"
    return f"{start}{''.join(members)}]"


def _code(char: str) -> str:
    return char if char.isalnum() else f"\\x{{{ord(char):x}}}"
