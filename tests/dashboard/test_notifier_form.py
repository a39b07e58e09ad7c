"""The form of a notifier that has templates for the parts of its messages."""

from dashboard.forms.notifiers import NotifierForm
from notifier.config import store
from notifier.config.document import Section
from tests.helpers import configure, text_of
from tests.notifier.config.alertmanager.test_receivers import ENTRIES, file_of, receiver


def stored(id):
    return store.current().document.get(Section.NOTIFIER, id)


def save(admin, id, **changes):
    """Posts every field as the page shows it."""
    item = stored(id)
    shown = {it.name: it.value() for it in NotifierForm(store.current(), item, item.body)}
    fields = {name: value for name, value in shown.items() if value not in (None, False)}
    fields |= {"version": item.version, **changes}
    return admin.post(f"/notifiers/edit/?name={id}", fields)


def test_saving_an_imported_notifier_loses_nothing(admin):
    configure(file_of(receiver(**ENTRIES)), "am.yml")
    for id in list(store.current().notifiers):
        before = stored(id)
        assert save(admin, id, retry_budget="7m").status_code == 302
        assert stored(id).body == before.body | {"retry_budget": "7m"}
        assert stored(id).sealed == before.sealed


def test_tables_of_parts_are_written_as_in_the_file(admin):
    configure(file_of(receiver(**ENTRIES)), "am.yml")
    save(admin, "ops-slack", attachment_fields='title = "a, b", value = "{{ .Status }}\\n"')
    assert stored("ops-slack").body["fields"] == [{"title": "a, b", "value": "{{ .Status }}\n"}]
    save(admin, "ops-pagerduty", details='"a b" = "c"\nd = "e"')
    assert stored("ops-pagerduty").body["details"] == {"a b": "c", "d": "e"}
    for typed, cause in [("title: a", "write line 1 as"), ('title = "a"', "add `value`")]:
        assert cause in text_of(save(admin, "ops-slack", attachment_fields=typed))
