"""Filters for the pages that edit routing."""

from django import template

from dashboard import wording
from dashboard.forms.controls.options import trouble_of

register = template.Library()
register.filter("family_in_words", wording.family_in_words)
register.filter("destinations_in_words", wording.destinations_in_words)
register.filter("duration_in_words", wording.duration_in_words)
register.filter("any_in_words", wording.any_in_words)
register.filter("hours_in_words", wording.hours_in_words)
register.filter("keys_in_words", wording.keys_in_words)
register.filter("window_in_words", wording.window_in_words)
register.filter("rule_in_words", wording.rule_in_words)
register.filter("trouble", trouble_of)
register.filter("watched_in_words", wording.watched_in_words)
