"""The webhook of Alertmanager, and of Grafana, which adds to the same body."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from notifier.engine import expiry
from notifier.engine.config import Config
from notifier.engine.events import Status, fingerprint
from notifier.engine.state import State, StateEntry
from notifier.sources import grafana_legacy
from notifier.sources.alerts import Report, batch_of_alerts, read_alert
from notifier.sources.base import Batch, Payload
from notifier.sources.json_body import parse_leniently, tidy
from notifier.sources.third_party import Fields
from notifier.validation.errors import wrong_type

# These repeat an alert only now and then, so it never expires. This is how long after the last
# repeat it is still known, and another repeat is no news.
REMEMBERED = timedelta(days=35)
_ENDED_WITH_ITS_GROUP = "Its sender left it out of the list, and reported its group as resolved."


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    whole = Fields(parse_leniently(payload.body), what="a webhook body with `alerts`, an object")
    body, alerts = Fields(tidy(whole.rest(["alerts"]))), whole.get("alerts")
    if alerts is None and body.get("ruleName"):
        return grafana_legacy.read(body, config, now)
    if alerts is None:
        raise body.fault("alerts", "is required: this endpoint takes the standard webhook body")
    if not isinstance(alerts, list):
        raise body.fault("alerts", wrong_type("a list", alerts))
    group = _Group(body, payload.token_id, config)

    def read_one(alert: Fields) -> Report:
        report = read_alert(alert, config, now, expires=False)
        status = (alert.text("status") or body.text("status") or "firing").strip().lower()
        if status not in ("firing", "resolved"):
            raise alert.fault("status", "must be `firing` or `resolved`")
        group.listed[report.event.key] = status == "firing"
        if group.left_out and status == "firing":
            report.event.data = {**report.event.data, "truncatedAlerts": group.left_out}
        ended_at = min(report.ends_at or now, now)
        return report._replace(ends_at=ended_at if status == "resolved" else now + REMEMBERED)

    closing = group if body.text("groupKey") else None
    return batch_of_alerts(alerts, ("alerts",), read_one, expire=False, closing=closing)


@dataclass(slots=True)
class Members:
    """The alerts that a group is known to have."""

    # Those that its last list had as firing.
    listed: list[str]
    # Those that a cut list has left out since they were last in one.
    hidden: list[str]
    # The most that a list has left out.
    left_out: int


class _Group:
    """With `max_alerts`, a list may leave out alerts that an earlier one had."""

    def __init__(self, body: Fields, token_id: int, config: Config) -> None:
        about = str(token_id), body.text("externalURL"), body.text("groupKey")
        self.entry_name = f"members:{fingerprint(*about)}"
        count = body.text("truncatedAlerts")
        self.left_out = int(count) if count.isascii() and count.isdigit() and len(count) < 10 else 0
        # By key, whether it is firing.
        self.listed: dict[str, bool] = {}
        self._config = config
        # `status` is of the listed alerts only. Newer versions also say if it is of them all.
        is_whole = body.text("notification_reason").lower() in ("", "all alerts resolved")
        self._is_over = is_whole and body.text("status").strip().lower() == "resolved"

    def close(self, state: State, batch: Batch, now: datetime) -> None:
        entry = state.recall(self.entry_name, Members, now)
        known = entry.value if entry else Members([], [], 0)
        # From a whole list, an alert is absent because it is silenced, which is no resolve.
        absent = known.hidden + known.listed if self.left_out else known.hidden
        hidden = [key for key in absent if key not in self.listed]
        if self._is_over:
            for key in hidden:
                batch.events += expiry.end(self._config, state, key, _ENDED_WITH_ITS_GROUP, now)
            hidden = []
        has_news = any(event.status is Status.FIRING for event in batch.events)
        if self.left_out > known.left_out and batch.repeats and not has_news:
            # More have begun to fire, and only the count says so.
            batch.events.append(batch.repeats.pop(0))
        firing = [key for key, is_firing in self.listed.items() if is_firing]
        members = Members(firing, hidden, max(self.left_out, known.left_out))
        state.remember(
            self.entry_name, StateEntry(members, now + REMEMBERED) if firing or hidden else None
        )
