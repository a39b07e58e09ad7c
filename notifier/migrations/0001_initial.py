import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Delivery",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "action",
                    models.TextField(
                        choices=[
                            ("notify", "Notify"),
                            ("acknowledge", "Acknowledge"),
                            ("resolve", "Resolve"),
                        ],
                        default="notify",
                    ),
                ),
                ("notifier", models.TextField()),
                ("target", models.TextField()),
                ("lane", models.TextField()),
                ("sequence", models.TextField()),
                ("bundle", models.TextField(default="")),
                ("rank", models.SmallIntegerField()),
                ("count", models.BigIntegerField(default=1)),
                ("held", models.BigIntegerField(default=0)),
                (
                    "state",
                    models.TextField(
                        choices=[
                            ("pending", "Pending"),
                            ("sent", "Sent"),
                            ("failed", "Failed"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="pending",
                    ),
                ),
                ("created_at", models.DateTimeField()),
                ("ready_at", models.DateTimeField()),
                ("due_at", models.DateTimeField(null=True)),
                ("finished_at", models.DateTimeField(null=True)),
                ("attempts", models.IntegerField(default=0)),
                ("attempts_before_retry", models.IntegerField(default=0)),
                ("spent", models.FloatField(default=0)),
                ("detail", models.TextField(default="")),
                ("progress", models.JSONField(default=dict)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="EventRecord",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("received_at", models.DateTimeField()),
                ("occurred_at", models.DateTimeField()),
                ("kind", models.TextField()),
                ("task", models.TextField()),
                ("severity", models.TextField()),
                ("status", models.TextField()),
                ("title", models.TextField()),
                ("message", models.TextField()),
                ("labels", models.JSONField()),
                ("data", models.JSONField()),
                ("url", models.TextField()),
                ("run", models.TextField()),
                ("key", models.TextField()),
                ("idempotency_key", models.TextField()),
                ("rule", models.TextField()),
                ("cause", models.BigIntegerField(null=True)),
                ("once", models.TextField(null=True)),
                ("revision", models.BigIntegerField()),
                ("notify", models.JSONField()),
                ("trace", models.JSONField()),
                ("silenced", models.BooleanField()),
            ],
            options={
                "db_table": "notifier_event",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Fact",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField(unique=True)),
                ("value", models.TextField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Lane",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField(unique=True)),
                ("notifier", models.TextField()),
                ("target", models.TextField()),
                ("holder", models.TextField(default="")),
                ("held_until", models.DateTimeField(null=True)),
                ("paused_until", models.DateTimeField(null=True)),
                ("recent", models.JSONField(default=list)),
                ("last_at", models.DateTimeField(null=True)),
                ("last_kind", models.TextField(default="")),
                ("last_error", models.TextField(default="")),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Revision",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                ("author", models.TextField()),
                ("note", models.TextField()),
            ],
            options={
                "permissions": [
                    ("edit_routing", "Can edit routes and send tests"),
                    ("administer", "Can edit notifiers, settings and tokens"),
                ],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Sender",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source", models.TextField(unique=True)),
                ("heard_at", models.DateTimeField(null=True)),
                ("heard_from", models.TextField(default="")),
                ("refused_at", models.DateTimeField(null=True)),
                ("refusal", models.TextField(default="")),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="SilenceRecord",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("match", models.JSONField()),
                ("starts_at", models.DateTimeField()),
                ("ends_at", models.DateTimeField(db_index=True)),
                ("timezone", models.TextField(default="UTC")),
                ("author", models.TextField()),
                ("comment", models.TextField()),
                ("created_at", models.DateTimeField()),
            ],
            options={
                "db_table": "notifier_silence",
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Token",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField()),
                (
                    "scope",
                    models.TextField(
                        choices=[
                            ("send", "send: post events"),
                            ("read", "read: list and explain"),
                            ("manage", "manage: everything"),
                        ]
                    ),
                ),
                ("digest", models.TextField(unique=True)),
                ("created_at", models.DateTimeField()),
                ("last_used_at", models.DateTimeField(null=True)),
                ("revoked_at", models.DateTimeField(null=True)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="WorkerBeat",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField(unique=True)),
                ("at", models.DateTimeField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Attempt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                ("seconds", models.FloatField()),
                ("ok", models.BooleanField()),
                ("status", models.IntegerField(null=True)),
                ("detail", models.TextField()),
                (
                    "delivery",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="history",
                        to="notifier.delivery",
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="delivery",
            name="event",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE,
                related_name="deliveries",
                to="notifier.eventrecord",
            ),
        ),
        migrations.CreateModel(
            name="MemoRecord",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("handle", models.TextField(unique=True)),
                ("name", models.TextField()),
                ("value", models.JSONField()),
                ("expires_at", models.DateTimeField()),
                ("due_at", models.DateTimeField(null=True)),
                ("owner", models.TextField()),
            ],
            options={
                "db_table": "notifier_memo",
                "default_permissions": (),
                "indexes": [
                    models.Index(
                        condition=models.Q(("due_at__isnull", False)),
                        fields=["due_at"],
                        name="memo_due",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="NotificationRecord",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.TextField()),
                ("fingerprint", models.TextField()),
                ("is_latest", models.BooleanField(default=True)),
                ("kind", models.TextField()),
                ("task", models.TextField()),
                ("severity", models.TextField()),
                ("title", models.TextField()),
                ("excerpt", models.TextField()),
                ("labels", models.JSONField()),
                ("event_id", models.BigIntegerField()),
                ("silenced", models.BooleanField(default=False)),
                ("count", models.BigIntegerField()),
                ("first_at", models.DateTimeField()),
                ("last_at", models.DateTimeField()),
                ("occurred_at", models.DateTimeField()),
                ("arrivals", models.JSONField(default=list)),
                ("told", models.JSONField()),
                (
                    "state",
                    models.TextField(
                        choices=[
                            ("open", "Open"),
                            ("acknowledged", "Acknowledged"),
                            ("resolved", "Resolved"),
                        ],
                        default="open",
                    ),
                ),
                ("acknowledged_by", models.TextField(default="")),
                ("acknowledged_at", models.DateTimeField(null=True)),
                ("resolved_at", models.DateTimeField(null=True)),
                ("changed_at", models.DateTimeField(db_index=True)),
            ],
            options={
                "db_table": "notifier_notification",
                "default_permissions": (),
                "indexes": [
                    models.Index(fields=["last_at", "id"], name="notification_newest"),
                    models.Index(fields=["state", "severity"], name="notification_state"),
                    models.Index(fields=["fingerprint", "state"], name="notification_key"),
                    models.Index(
                        condition=models.Q(("silenced", True)),
                        fields=["id"],
                        name="notification_silenced",
                    ),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("is_latest", True)),
                        fields=("fingerprint",),
                        name="notification_one_latest",
                    )
                ],
            },
        ),
        migrations.AddField(
            model_name="eventrecord",
            name="notification",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="events",
                to="notifier.notificationrecord",
            ),
        ),
        migrations.AddField(
            model_name="delivery",
            name="about",
            field=models.ForeignKey(
                db_constraint=False,
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                to="notifier.notificationrecord",
            ),
        ),
        migrations.CreateModel(
            name="Entry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("section", models.TextField()),
                ("name", models.TextField()),
                ("body", models.JSONField()),
                ("sealed", models.TextField(default="")),
                ("source", models.TextField(default="")),
                (
                    "added",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="added",
                        to="notifier.revision",
                    ),
                ),
                (
                    "removed",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="removed",
                        to="notifier.revision",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="SavedView",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField()),
                ("query", models.TextField()),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "ordering": ["name"],
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Seen",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "notification",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="seen",
                        to="notifier.notificationrecord",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Tally",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "topic",
                    models.TextField(
                        choices=[
                            ("events", "Events"),
                            ("routes", "Routes"),
                            ("held", "Held"),
                            ("deliveries", "Deliveries"),
                            ("latency", "Latency"),
                        ]
                    ),
                ),
                ("hour", models.DateTimeField()),
                ("name", models.TextField()),
                ("slot", models.IntegerField()),
                ("count", models.BigIntegerField()),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("topic", "hour", "name", "slot"), name="tally_once"
                    )
                ],
            },
        ),
        migrations.AddField(
            model_name="eventrecord",
            name="token",
            field=models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                to="notifier.token",
            ),
        ),
        migrations.AddIndex(
            model_name="delivery",
            index=models.Index(
                condition=models.Q(("due_at__isnull", False)),
                fields=["lane", "due_at", "id"],
                name="delivery_due",
            ),
        ),
        migrations.AddIndex(
            model_name="delivery",
            index=models.Index(
                condition=models.Q(("finished_at", None)),
                fields=["lane", "bundle", "id"],
                name="delivery_waiting",
            ),
        ),
        migrations.AddIndex(
            model_name="delivery",
            index=models.Index(fields=["sequence", "state", "id"], name="delivery_sequence"),
        ),
        migrations.AddIndex(
            model_name="delivery",
            index=models.Index(fields=["state", "id"], name="delivery_state"),
        ),
        migrations.AddIndex(
            model_name="delivery",
            index=models.Index(fields=["notifier", "id"], name="delivery_notifier"),
        ),
        migrations.AddConstraint(
            model_name="entry",
            constraint=models.UniqueConstraint(
                condition=models.Q(("removed", None)),
                fields=("section", "name"),
                name="entry_one_current",
            ),
        ),
        migrations.AddConstraint(
            model_name="savedview",
            constraint=models.UniqueConstraint(fields=("user", "name"), name="view_one_name"),
        ),
        migrations.AddConstraint(
            model_name="seen",
            constraint=models.UniqueConstraint(fields=("user", "notification"), name="seen_once"),
        ),
        migrations.AddIndex(
            model_name="eventrecord",
            index=models.Index(fields=["received_at"], name="event_received"),
        ),
        migrations.AddIndex(
            model_name="eventrecord",
            index=models.Index(fields=["kind", "id"], name="event_kind"),
        ),
        migrations.AddIndex(
            model_name="eventrecord",
            index=models.Index(fields=["task", "id"], name="event_task"),
        ),
        migrations.AddIndex(
            model_name="eventrecord",
            index=models.Index(
                condition=models.Q(("cause__isnull", False)), fields=["cause"], name="event_cause"
            ),
        ),
        migrations.AddConstraint(
            model_name="eventrecord",
            constraint=models.UniqueConstraint(
                condition=models.Q(("once__isnull", False)), fields=("once",), name="event_once"
            ),
        ),
    ]
