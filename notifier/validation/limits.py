"""Every limit on input, in one place. `docs/api.md` lists them."""

MB = 1024 * 1024

# Past these, input is refused.
BODY_BYTES = 5 * MB
# Alertmanager and Grafana post a whole group at once, however large, and never retry a 413.
GROUP_BODY_BYTES = 32 * MB
CONFIG_BYTES = 2 * MB
BATCH_EVENTS = 1_000
NESTING = 32
LABELS = 100
GLOB_CHARS = 1_024
# A generated regex may list a thousand hosts.
MATCHER_CHARS = 65_536
# In an alertmanager.yml, each route is compared with its siblings, and names those that overlap.
SIBLING_PAIRS = 5_000_000
OVERLAPS = 50_000
# Its routes may lie this deep within each other, beyond `NESTING`.
ROUTE_DEPTH = 50

TOO_DEEP = f"nested deeper than the limit of {NESTING} levels"

# Past these, text is cut with a mark.
TITLE_CHARS = 1_024
MESSAGE_BYTES = 64 * 1024
NAME_CHARS = 512
KIND_CHARS = 128
VALUE_CHARS = 4_096


def body_too_large(limit: int = BODY_BYTES) -> str:
    return f"the body is larger than the limit of {limit // MB} MB: send less at once"
