import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("notifier", "0006_sender_warnings"),
    ]

    operations = [
        migrations.CreateModel(
            name="MessageEdit",
            fields=[
                (
                    "delivery",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        serialize=False,
                        to="notifier.delivery",
                    ),
                ),
                ("notification_id", models.BigIntegerField()),
                ("lane", models.TextField()),
                ("asked_at", models.DateTimeField()),
                ("due_at", models.DateTimeField(db_index=True)),
                ("attempts", models.IntegerField(default=0)),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="action",
            name="before",
            field=models.JSONField(null=True),
        ),
        migrations.AddField(
            model_name="action",
            name="notification_id",
            field=models.BigIntegerField(db_index=True, null=True),
        ),
        migrations.AddField(
            model_name="action",
            name="text",
            field=models.TextField(default=""),
        ),
        migrations.AddField(
            model_name="action",
            name="until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="delivery",
            name="occasion",
            field=models.TextField(null=True),
        ),
        migrations.AddField(
            model_name="notificationrecord",
            name="snoozed_until",
            field=models.DateTimeField(null=True),
        ),
        migrations.AlterField(
            model_name="action",
            name="type",
            field=models.TextField(
                choices=[
                    ("acknowledge", "Acknowledge"),
                    ("unacknowledge", "Unacknowledge"),
                    ("snooze", "Snooze"),
                    ("resolve", "Resolve"),
                    ("reopen", "Reopen"),
                    ("note", "Note"),
                    ("wake", "Wake"),
                ]
            ),
        ),
        migrations.AlterField(
            model_name="token",
            name="scope",
            field=models.TextField(
                choices=[
                    ("send", "send: post events"),
                    ("read", "read: list and explain"),
                    ("respond", "respond: read, acknowledge, snooze, resolve and silence"),
                    ("manage", "manage: everything"),
                ]
            ),
        ),
    ]
