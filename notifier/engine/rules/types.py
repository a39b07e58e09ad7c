"""The 17 types of rule, each as one or two mechanisms."""

from datetime import timedelta

from notifier.engine.kinds import Role
from notifier.engine.rules import parts
from notifier.engine.rules.mechanisms import (
    DAY,
    HOUR,
    MONTH,
    SECOND,
    Absence,
    AlwaysFiring,
    Match,
    Streak,
    Sum,
    Threshold,
)
from notifier.engine.rules.rule import RuleType

_ALL = (
    RuleType(
        "task_stuck",
        "A started task makes no progress",
        "is stuck",
        {"progress_unchanged_for": timedelta(minutes=10)},
        (
            Absence(
                roles=(*Role, "run.stopped"),
                step=parts.progress_step,
                patience=parts.setting("progress_unchanged_for"),
                lack="no progress",
            ),
        ),
    ),
    RuleType(
        "task_failed",
        "A task fails",
        "failed",
        {},
        (Match(roles=(Role.FAILURE, Role.SUCCESS), check=parts.said("failed")),),
    ),
    RuleType(
        "consecutive_failures",
        "Several failures in a row, in a project or a task",
        "keeps failing",
        {"consecutive_failures": 3},
        (Streak(field="consecutive_failures", subject=parts.streak_subject),),
    ),
    RuleType(
        "escalation",
        "Several failures in a row from one source",
        "fails on every retry",
        {"escalation_retries": 3},
        (Streak(field="escalation_retries", subject=parts.source_of),),
    ),
    RuleType(
        "service_unhealthy",
        "A service reports ill health",
        "is unhealthy",
        {},
        (
            Threshold(
                kinds=("service.health",),
                roles=(Role.FAILURE, Role.SUCCESS),
                read=parts.illness,
                compare=lambda rule, ill: (bool(ill), "unhealthy" if ill else "healthy"),
            ),
        ),
    ),
    RuleType(
        "heartbeat_timeout",
        "A heartbeat does not come",
        "missed its heartbeat",
        {"heartbeat_timeout": timedelta(0)},
        (
            Absence(
                kinds=("heartbeat",),
                roles=(Role.SUCCESS,),
                step=parts.beat_step,
                patience=parts.beat_patience,
                lack="no heartbeat",
            ),
            AlwaysFiring(roles=("monitor.alert",), scope=parts.by_alert, field="heartbeat_timeout"),
        ),
    ),
    RuleType(
        "daily_spend_exceeded",
        "A day's spend passes a limit",
        "is over the daily limit",
        {"daily_spend_threshold": 50.0},
        parts.spend("daily_spend", "daily_spend_threshold", DAY, "today's spend"),
        "Spending",
    ),
    RuleType(
        "budget_depleted",
        "A month's spend passes the budget",
        "is over the monthly budget",
        {"budget_limit": 500.0},
        parts.spend("total_spend", "budget_limit", MONTH, "this month's spend"),
        "Spending",
    ),
    RuleType(
        "usage_spike",
        "An hour's usage is far above that of the hours before",
        "has spiked",
        {"usage_spike_percent": 200.0},
        (
            Sum(
                kinds=parts.COSTS,
                subject=parts.all_together,
                scope=parts.everywhere,
                fields=("usage", "amount"),
                period=HOUR,
                periods_kept=25,
                compare=parts.spike,
            ),
        ),
        "Usage",
    ),
    RuleType(
        "unauthorized_access",
        "Access is denied to somebody",
        "denied an access",
        {},
        (Match(kinds=("security.access_denied",), check=parts.said("access was denied")),),
    ),
    RuleType(
        "sensitive_file_modified",
        "A watched file is changed",
        "changed a sensitive file",
        {"file_pattern": "", "paths": []},
        (Match(kinds=("security.file_modified",), check=parts.sensitive),),
    ),
    RuleType(
        "unusual_pattern",
        "A regex is found in an event's title or message",
        "said something unusual",
        {"pattern": ""},
        (Match(check=parts.unusual),),
    ),
    RuleType(
        "failed_queue_high",
        "Failed work piles up",
        "has a long queue of failures",
        {"failed_queue_threshold": 5},
        (
            parts.metric(
                "failed_queue_depth", parts.above("failed_queue_threshold", "the failed queue")
            ),
        ),
    ),
    RuleType(
        "circuit_breaker_trip",
        "A circuit breaker trips",
        "tripped its circuit breaker",
        {"consecutive_failures": 1},
        (
            Match(
                kinds=parts.METRICS,
                subject=parts.project_or_task,
                check=parts.tripped,
                baseline=parts.TRIPS,
            ),
        ),
    ),
    RuleType(
        "api_error_rate_high",
        "API errors come too fast",
        "has many API errors",
        {"api_error_rate_per_min": 10.0},
        (
            parts.metric(
                "api_error_rate", parts.above("api_error_rate_per_min", "the API error rate")
            ),
            Sum(
                kinds=("api.error",),
                subject=parts.project_or_task,
                fields=(),
                period=SECOND,
                periods_kept=60,
                compare=parts.errors_a_minute,
            ),
        ),
    ),
    RuleType(
        "pr_stuck_waiting_ci",
        "A pull request waits too long for CI",
        "is waiting for CI",
        {"pr_stuck_timeout": timedelta(minutes=15)},
        (
            parts.metric(
                "pr_max_wait_minutes", parts.minutes_reach("pr_stuck_timeout", "waiting for CI")
            ),
            Absence(
                kinds=("pr.state",),
                step=parts.waiting_step,
                patience=parts.setting("pr_stuck_timeout"),
                lack="no word from CI",
            ),
        ),
    ),
    RuleType(
        "deadlock",
        "An autopilot stops moving",
        "is deadlocked",
        {"deadlock_timeout": timedelta(hours=1)},
        (
            parts.metric(
                "no_progress_minutes", parts.minutes_reach("deadlock_timeout", "no progress")
            ),
            Absence(
                kinds=("autopilot.transition",),
                subject=parts.project_or_task,
                step=parts.any_step,
                patience=parts.setting("deadlock_timeout"),
                lack="no transition",
            ),
        ),
    ),
)
RULE_TYPES = {each.name: each for each in _ALL}
