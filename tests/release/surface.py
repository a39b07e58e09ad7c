"""The record of all that `docs/api.md` calls public, with one name on each line.

    python -m tests.release.surface

adds those of today to `surface.txt`. Run it when a release is made. No name is ever taken out.
"""

import tempfile
from pathlib import Path

from tests.installation import Installation

RECORDED = Path(__file__).with_name("surface.txt")
# Such a line is a demand on users, not a promise to them: it may go, and none may be added.
REQUIRES = " requires "


def released():
    return set(RECORDED.read_text().splitlines())


def today(installation):
    """Asked of a process of its own, whose settings and database are those of a real start."""
    installation.run("migrate")
    program = "from tests.release.public_names import names; print(*names(), sep='\\n')"
    return set(installation.run("shell", "--verbosity=0", "-c", program).stdout.splitlines())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Installation(folder) as installation:
        names = today(installation)
    # What has become optional since may not be required again.
    kept = {name for name in released() if REQUIRES not in name}
    RECORDED.write_text("".join(f"{name}\n" for name in sorted(kept | names)))
