"""Starts Tocsin's processes as forks of one that has already imported the libraries.

Importing them is most of what a command costs. None of Tocsin's own code and no setting is loaded
ahead: each fork runs `manage.py` from its first line, and ends as any Python program does.
`PreloadedServer` alone goes further.
"""

import gc
import os
import runpy
import select
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path
from tempfile import TemporaryFile
from urllib.parse import urlsplit

# Only for speed: a fork imports by itself whatever is not here.
LIBRARIES = """
    aiohttp aiosmtplib annotated_types anyio._backends._asyncio channels.consumer
    cryptography.fernet daphne.http_protocol daphne.ws_protocol django.contrib.auth.hashers
    django.contrib.staticfiles.handlers django.core.management.commands.migrate
    django.db.backends.sqlite3.base django.db.models django.template.defaulttags django.test
    django.views.generic environ httpx liquid prometheus_client psycopg psycopg_pool
    pydantic.fields pydantic.main pydantic.type_adapter re2 ruamel.yaml tomlkit
    twisted.internet.asyncioreactor twisted.internet.endpoints uvloop
"""


class ForkServer:
    """Its process starts with the first fork that is asked for."""

    def __init__(self):
        self._env, self._lock = dict(os.environ), threading.Lock()
        self._link = self._process = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._process:
            self._link.close()
            self._process.communicate()

    def suits(self, env):
        return _can_fork() and _read_at_start(env) == _read_at_start(self._env)

    def _launch(self):
        self._link, theirs = Pipe()
        with theirs:
            self._process = self._spawn(theirs)

    def _spawn(self, link):
        return subprocess.Popen(
            [sys.executable, "-P", __file__, str(link.fileno())],
            env=self._env | {"PYTHONDONTWRITEBYTECODE": ""},
            pass_fds=[link.fileno()],
            # So that a fork's `sys.stdin` and `sys.stdout` expect no terminal, and never seek.
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def start(self, command, *, env, cwd, stdin, stdout, stderr):
        """As `subprocess.Popen`, for `python SCRIPT ...` and three open files."""
        with self._lock:
            if not self._process:
                self._launch()
            self._link.send((command[1:], env, cwd))
            for file in (stdin, stdout, stderr):
                send_handle(self._link, file.fileno(), self._process.pid)
            return Fork(self, command, self._link.recv())

    def run(self, command, *, env, cwd, input="", timeout=None):
        """As `subprocess.run`, with the output captured as text."""
        with ExitStack() as stack:
            stdin, stdout, stderr = (stack.enter_context(TemporaryFile("w+")) for _ in range(3))
            stdin.write(input)
            stdin.seek(0)
            fork = self.start(command, env=env, cwd=cwd, stdin=stdin, stdout=stdout, stderr=stderr)
            stack.callback(fork.kill)
            code = fork.wait(timeout)
            stdout.seek(0)
            stderr.seek(0)
            return subprocess.CompletedProcess(command, code, stdout.read(), stderr.read())

    def reap(self, pid):
        with self._lock:
            self._link.send(pid)
            return self._link.recv()


class PreloadedServer(ForkServer):
    """See `preloaded.py`."""

    # Other tests start each of these with nothing loaded, which shows that it imports by itself.
    COMMANDS = {"serve", "worker", "backup", "import_config", "export_config", "rotate_key"}

    def __init__(self, parent):
        super().__init__()
        self._parent = parent

    def takes(self, command, env, cwd):
        is_alike = _configuration(env) == _configuration(self._env)
        return command in self.COMMANDS and is_alike and not Path(cwd, ".env").exists()

    def _spawn(self, link):
        command = [sys.executable, str(Path(__file__).with_name("preloaded.py"))]
        with open(os.devnull, "w") as nothing:
            streams = {"stdin": link, "stdout": nothing, "stderr": sys.__stderr__}
            return self._parent.start(command, env=self._env, cwd=os.getcwd(), **streams)


def _configuration(env):
    """The variables that the settings follow from, but for the folder and the database's name."""
    database = urlsplit(env.get("DATABASE_URL", ""))._replace(path="")
    own = {name: value for name, value in env.items() if name.startswith("TOCSIN_")}
    return own | {"TOCSIN_DATA_DIR": "", "DATABASE_URL": database}


class Fork:
    """What tests use of `subprocess.Popen`."""

    def __init__(self, server, command, pid):
        self.args, self.pid, self.returncode = command, pid, None
        self._server, self._ending = server, select.poll()
        self._handle = os.pidfd_open(pid)
        self._ending.register(self._handle)

    def wait(self, timeout=None):
        if self.returncode is None:
            if not self._ending.poll(timeout and timeout * 1000):
                raise subprocess.TimeoutExpired(self.args, timeout)
            self.returncode = self._server.reap(self.pid)
            os.close(self._handle)
        return self.returncode

    def communicate(self):
        self.wait()

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            return self.wait(0)

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _can_fork():
    """On macOS, the system's libraries do not survive a fork."""
    try:
        os.close(os.pidfd_open(os.getpid()))
    except (AttributeError, OSError):
        return False
    return True


def _read_at_start(env):
    """The variables that come too late for an interpreter that is already running."""
    names = {it for it in env if it.startswith(("PYTHON", "LANG", "LC_"))}
    return {name: env[name] for name in names - {"PYTHONDONTWRITEBYTECODE"}}


def _import_libraries():
    # With no settings to find, a library that reads one as it is imported fails here.
    os.environ.pop("DJANGO_SETTINGS_MODULE", None)
    gc.disable()
    for name in LIBRARIES.split():
        import_module(name)
    gc.freeze()
    gc.enable()
    # As in `tests/settings.py`: a hash that is slow on purpose would be a third of a login test.
    sys.modules["django.contrib.auth.hashers"].PBKDF2PasswordHasher.iterations = 1_000


def _serve(link):
    """Returns only in a fork, with its arguments."""
    while True:
        try:
            request = link.recv()
        except EOFError:
            sys.exit()
        if isinstance(request, int):
            link.send(os.waitstatus_to_exitcode(os.waitpid(request, 0)[1]))
            continue
        streams = [recv_handle(link) for _ in range(3)]
        pid = os.fork()
        for number, stream in enumerate(streams):
            if not pid:
                os.dup2(stream, number)
            os.close(stream)
        if not pid:
            return request
        link.send(pid)


def run_forks(link):
    with link:
        arguments, env, cwd = _serve(link)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = arguments
    sys.path.insert(0, os.path.dirname(arguments[0]))
    runpy.run_path(arguments[0], run_name="__main__")


if __name__ == "__main__":
    _import_libraries()
    run_forks(Connection(int(sys.argv[1])))
