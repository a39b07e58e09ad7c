from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("notifier", "0005_typed_state"),
    ]

    operations = [
        migrations.AddField(
            model_name="sender",
            name="warned_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="sender",
            name="warning",
            field=models.TextField(null=True),
        ),
    ]
