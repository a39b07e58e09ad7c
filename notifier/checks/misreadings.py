"""What a pattern may have been meant as, by somebody who wrote it in another syntax."""

import re
from collections.abc import Iterator

from notifier.engine.matchers import Matcher, Operator

_CHOICES = re.compile(r"\\?,|[|;]")
# A space alone may be part of a name, so only one before another pattern or label counts.
_SPACED = re.compile(r"(?<=\*)\s+|\s+(?=\S*[*=])")
_GROUP = re.compile(r"([^(]*)\(([^()]*)\)([^(]*)")
_WRAPPING = "\"'=` {}()^$"


def of_glob(pattern: str) -> Iterator[tuple[str, str]]:
    """Other globs, each with what is wrong if that one was meant."""
    pieces = [it for choice in _CHOICES.split(pattern) for it in _SPACED.split(choice.strip())]
    if group := _GROUP.fullmatch(pattern):
        pieces += [f"{group[1]}{choice}{group[3]}" for choice in group[2].split("|")]
    for piece in pieces if len(pieces) > 1 else ():
        yield piece.strip(_WRAPPING), "That is read as one pattern, so give each part its own"
    if (bare := pattern.strip(_WRAPPING)) != pattern:
        yield bare, f"Every character counts, so write `{bare}`"
    if (starred := re.sub(r"\.[*+]", "*", bare)) != bare:
        yield starred, f"It is a glob and not a regex, so write `{starred}`"
    if pattern.startswith("!"):
        yield pattern[1:], "`!` is a plain character here, so name what you do want"
    if pattern.endswith(tuple("-_./")):
        yield f"{pattern}*", f"It must fit the whole name, so write `{pattern}*`"


def of_regex(matcher: Matcher) -> Iterator[tuple[Matcher, str]]:
    def instead(pattern: str) -> Matcher:
        return Matcher(matcher.name, Operator.REGEX, pattern)

    pattern = matcher.value
    yield instead(f"(?i){pattern}"), "Letter case counts, so write it as the sender does"
    # Only where `*` and `,` cannot be part of an escape, a class or a count.
    if not re.search(r"[\\\[{]", pattern):
        starred, barred = re.sub(r"(?<=[\w-])\*", ".*", pattern), re.sub(r", *", "|", pattern)
        yield instead(starred), f"It is a regex and not a glob, so write `{starred}`"
        yield instead(barred), f"For a choice of values, write `{barred}`"
        tight = re.sub(r" *\| *", "|", pattern.removeprefix("/").removesuffix("/"))
        yield instead(tight), f"Every character counts, so write `{tight}`"
    if start := re.fullmatch(r"\^([\w-]+)", pattern):
        yield instead(f"{start[1]}.*"), f"It must fit the whole value, so write `{start[1]}.*`"
    if end := re.fullmatch(r"([\w-]+)\$", pattern):
        yield instead(f".*{end[1]}"), f"It must fit the whole value, so write `.*{end[1]}`"
