"""Use `{% load insights %}`."""

from django import template

from notifier.checks.wording import rough_duration

register = template.Library()
register.filter("roughly", rough_duration)
