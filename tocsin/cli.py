"""The `tocsin` command, which is also `manage.py`.

Until `main` has seen to the import path, only what Python loads at its start may be imported.
"""

import os
import sys

from tocsin import __version__

PACKAGE = os.path.dirname(os.path.abspath(__file__))

CLIENT_USAGE = """\
usage: tocsin COMMAND [options]

  send             send one event to TOCSIN_URL
  exec             run a command, and report how it went to TOCSIN_URL
"""
SERVER_USAGE = """\

  serve            run the dashboard, the API and a worker
  worker           run one more delivery worker
  demo             try it with a week of sample history, in a throw-away folder
  import_config    read notifiers, routes and rules from TOML or YAML files
  export_config    print the configuration, without its secrets
  replay           say what importing a file would have done to past events
  doctor           list what cannot work, and how to mend it
  create_token     print a new API token
  backup           copy the database while it is in use
  restore          put such a copy into a new installation
  copy_database    move a stopped installation to another database
  rotate_key       encrypt the stored secrets with a new key
  createsuperuser  add an admin
  changepassword   set a person's password

`tocsin COMMAND --help` gives its options; `tocsin help` adds Django's own commands."""
NO_SERVER = """\

`tocsin COMMAND --help` gives its options. Only Tocsin's client is installed here."""


def main() -> None:
    _pass_over_current_folder()
    arguments = sys.argv[1:]
    # Not whether `dashboard` can be imported: that may be another project's.
    has_server = os.path.exists(os.path.join(PACKAGE, "server.py"))
    if arguments in ([], ["--help"], ["-h"]) or (arguments == ["help"] and not has_server):
        print(CLIENT_USAGE + (SERVER_USAGE if has_server else NO_SERVER))
    elif arguments in (["--version"], ["version"]):
        print(__version__)
    elif arguments[0] in ("send", "exec"):
        from tocsin import commands

        sys.exit(commands.run(arguments[0], arguments[1:]))
    elif has_server:
        from tocsin import server

        server.run(arguments)
    else:
        sys.exit(
            f"tocsin: only the client is installed here, and it has no command `{arguments[0]}`. "
            "It has `send` and `exec`; run the others where Tocsin's server is installed."
        )


def _pass_over_current_folder() -> None:
    """`python -m` and PYTHONPATH can put it first, where its `json.py` would hide Python's."""
    sys.path[:] = [path for path in sys.path if not _is_current_folder(path) or _is_library(path)]


def _is_library(path: str) -> bool:
    """Whether the current folder, by this name, holds Tocsin or what Tocsin imports."""
    is_pythons = path.startswith(os.path.dirname(os.__file__)) or path.endswith("-packages")
    return is_pythons or _is_current_folder(os.path.dirname(PACKAGE))


def _is_current_folder(path: str) -> bool:
    try:
        return os.path.samefile(path or os.curdir, os.curdir)
    except OSError:
        return False
