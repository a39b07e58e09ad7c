"""Renames three models and a field. Their tables and its column stay, so no row is touched."""

from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("notifier", "0002_inbox_helpers")]

    operations = [
        migrations.AlterModelTable("Fact", "notifier_fact"),
        migrations.RenameModel("Fact", "InstallationSetting"),
        migrations.AlterModelTable("Tally", "notifier_tally"),
        migrations.RenameModel("Tally", "HourlyCounter"),
        migrations.RenameModel("MemoRecord", "StateRecord"),
        # Django would drop the unique index and build it again, over every event.
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.RemoveConstraint("EventRecord", "event_once"),
                migrations.RenameField("EventRecord", "once", "idempotency_hash"),
                migrations.AlterField(
                    "EventRecord", "idempotency_hash", models.TextField(null=True, db_column="once")
                ),
                migrations.AddConstraint(
                    "EventRecord",
                    models.UniqueConstraint(
                        fields=["idempotency_hash"],
                        condition=models.Q(idempotency_hash__isnull=False),
                        name="event_once",
                    ),
                ),
            ]
        ),
    ]
