"""The rules of a new installation, as the validator would spell them."""

from typing import Any


def _rule(
    type: str, severity: str, cooldown: str, name: str = "", on: bool = True, **condition: Any
) -> dict[str, Any]:
    body = {"name": name or type, "type": type, "severity": severity, "cooldown": cooldown}
    return (
        body | ({"condition": condition} if condition else {}) | ({} if on else {"enabled": False})
    )


DEFAULT_RULES = (
    _rule("task_stuck", "warning", "15m", progress_unchanged_for="10m"),
    _rule("task_failed", "warning", "0"),
    _rule("consecutive_failures", "critical", "30m", consecutive_failures=3),
    _rule("service_unhealthy", "critical", "15m"),
    _rule(
        "daily_spend_exceeded", "warning", "1h", "daily_spend", False, daily_spend_threshold=50.0
    ),
    _rule("budget_depleted", "critical", "4h", on=False, budget_limit=500.0),
    _rule("usage_spike", "warning", "1h", on=False, usage_spike_percent=200.0),
    _rule("unauthorized_access", "critical", "0"),
    _rule("sensitive_file_modified", "critical", "0", on=False, paths=["*.env", "secrets/**"]),
    _rule("unusual_pattern", "warning", "15m", on=False, pattern="(?i)out of memory|panic:"),
    _rule("failed_queue_high", "warning", "30m", failed_queue_threshold=5),
    _rule("circuit_breaker_trip", "critical", "30m"),
    _rule("api_error_rate_high", "warning", "15m", api_error_rate_per_min=10.0),
    _rule("pr_stuck_waiting_ci", "info", "15m", pr_stuck_timeout="15m"),
    _rule("deadlock", "critical", "1h", "autopilot_deadlock", deadlock_timeout="1h"),
    _rule("escalation", "critical", "1h", escalation_retries=3),
    _rule("heartbeat_timeout", "critical", "5m"),
)
