from django.utils import timezone

from notifier.checks.run import check_all
from notifier.config import store


def findings(*about):
    found = check_all(store.current(), timezone.now())
    return [each for each in found if not about or each.about in about]


def said(*about):
    return "\n".join(f"{each.level}: {each.subject}: {each.message}" for each in findings(*about))
