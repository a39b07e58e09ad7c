import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("notifier", "0008_inbox_tabs"),
    ]

    operations = [
        migrations.AddField(
            model_name="delivery",
            name="group",
            field=models.JSONField(null=True),
        ),
        migrations.CreateModel(
            name="MemberRecord",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("handle", models.TextField(unique=True)),
                ("name", models.TextField()),
                ("key", models.TextField()),
                ("ended", models.JSONField(null=True)),
                ("event_id", models.BigIntegerField(null=True)),
                ("resolve_id", models.BigIntegerField(null=True)),
            ],
            options={
                "db_table": "notifier_member",
                "default_permissions": (),
                "indexes": [
                    models.Index(fields=["name", "id"], name="member_name"),
                    models.Index(
                        condition=models.Q(("resolve_id__isnull", False)),
                        fields=["resolve_id"],
                        name="member_ended",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Mention",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("event_id", models.BigIntegerField(db_index=True)),
                (
                    "delivery",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="mentions",
                        to="notifier.delivery",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
    ]
