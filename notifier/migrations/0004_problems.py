"""Columns for following a problem. None of these makes SQLite rebuild a table with triggers."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("notifier", "0003_model_names")]
    operations = [
        migrations.RenameField("notificationrecord", "told", "problem"),
        migrations.AddField("eventrecord", "is_standing", models.BooleanField(null=True)),
        migrations.AddField("eventrecord", "has_own_severity", models.BooleanField(null=True)),
        migrations.AddField("delivery", "reported_at", models.DateTimeField(null=True)),
        migrations.AddField("entry", "identity", models.TextField(default="")),
        migrations.AddField("entry", "other_sources", models.JSONField(default=list)),
        migrations.AddField("staterecord", "late_since", models.DateTimeField(null=True)),
        migrations.AddIndex(
            "staterecord",
            models.Index(
                condition=models.Q(("late_since__isnull", False)),
                fields=["late_since"],
                name="memo_late",
            ),
        ),
        migrations.CreateModel(
            name="Action",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("key", models.TextField()),
                ("type", models.TextField(choices=[("acknowledge", "Acknowledge")])),
                ("at", models.DateTimeField(db_index=True)),
                ("by", models.TextField()),
            ],
            options={"default_permissions": ()},
        ),
        migrations.CreateModel(
            name="UptimeRecord",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("since", models.DateTimeField()),
                ("seen_at", models.DateTimeField()),
            ],
            options={"db_table": "notifier_uptime", "default_permissions": ()},
        ),
    ]
