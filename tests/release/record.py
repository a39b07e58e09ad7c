"""Has a release write the data that `test_upgrade.py` opens.

    python -m tests.release.record format_1 [POSTGRES_URL]

What is committed is never recorded again, unless `history.py` gains something: it stands for
what users have on their disks.
"""

import gzip
import shutil
import subprocess
import sys
import tempfile
from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path

from tests.installation import ROOT, Installation

HERE = Path(__file__).parent


def check_out(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    shutil.copytree(HERE, folder / "tests/release", dirs_exist_ok=True)


def record(name, postgres_url):
    given = import_module(f"tests.release.{name}.given")
    with tempfile.TemporaryDirectory() as temporary:
        release = Path(temporary) / "release"
        check_out(given.COMMIT, release)
        command = [sys.executable, release / "manage.py"]
        for database, url in (("sqlite", ""), ("postgresql", postgres_url)):
            folder = Path(temporary) / database
            variables = {"DATABASE_URL": url, "TOCSIN_SECRET_KEY": given.SECRET_KEY}
            with Installation(folder, command, **variables) as tocsin:
                tocsin.run("export_config")  # Migrates, as a first start does.
                program = f"from tests.release.{name}.history import write; write('notes.json')"
                tocsin.run("shell", "-c", program)
                tocsin.run("backup", "backup")
            for file in ("backup", "notes.json"):
                packed = gzip.compress((folder / file).read_bytes(), mtime=0)
                (HERE / name / f"{database}.{file}.gz").write_bytes(packed)


if __name__ == "__main__":
    parser = ArgumentParser("python -m tests.release.record")
    parser.add_argument("name", help="a folder beside this file, such as format_1")
    parser.add_argument(
        "postgres_url", nargs="?", default="postgres://postgres@127.0.0.1:5432/postgres"
    )
    record(**vars(parser.parse_args()))
