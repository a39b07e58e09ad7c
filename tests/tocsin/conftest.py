import pytest

from tests.installation import Installation


@pytest.fixture(scope="module")
def server(tmp_path_factory, prepared):
    """One for all the tests of a file, each of which uses a task of its own."""
    with Installation(tmp_path_factory.mktemp("server"), like=prepared) as tocsin:
        tocsin.serve("--no-worker")
        spool = str(tocsin.folder / "spool")
        tocsin.env |= {
            "TOCSIN_URL": tocsin.url,
            "TOCSIN_TOKEN": tocsin.token,
            "TOCSIN_SPOOL_DIR": spool,
        }
        yield tocsin
