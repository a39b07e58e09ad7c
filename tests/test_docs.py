import re
from pathlib import Path

from notifier.config import store
from notifier.transports import TRANSPORTS
from tests.helpers import configure
from tests.installation import ROOT
from tests.people import add_person

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_docs_tables_import_and_show_every_type(db):
    blocks = (
        it
        for page in PAGES
        for it in re.findall(r"```toml\n(\[.*?)```", page.read_text(), re.DOTALL)
    )
    add_person("ada")
    add_person("bo")
    configure("\n".join(blocks))
    assert {notifier.masked.type for notifier in store.current().notifiers.values()} == set(
        TRANSPORTS
    )


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / (path or page.name)
            assert target.exists(), (page.name, path)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            anchors = [re.sub("[,']", "", it.lower()).replace(" ", "-") for it in headings]
            assert anchor in anchors, (page.name, anchor)


def test_every_file_that_the_docs_name_exists():
    path = r"(?<![\w/.])(?:notifier|dashboard|tests|docs|examples)/[\w/.-]*[\w/]"
    named = {name for page in PAGES for name in re.findall(path, page.read_text())}
    assert "notifier/engine/decide.py" in named
    assert sorted(name for name in named if not (ROOT / name).exists()) == []


def test_each_setting_of_a_notifier_and_each_variable_is_documented():
    text = "\n".join(page.read_text() for page in PAGES)
    keys = {key for transport in TRANSPORTS.values() for key in transport.keys()}  # noqa: SIM118
    assert sorted(key for key in keys if not re.search(rf"\b{key}\b", text)) == []
    read = re.findall(r'"(TOCSIN_\w+)"', "".join(map(Path.read_text, ROOT.glob("dashboard/*.py"))))
    table = (ROOT / "docs/configuration.md").read_text()
    assert "TOCSIN_PROXY" in read
    assert sorted(name for name in set(read) if table.count(f"`{name}`") != 1) == []
