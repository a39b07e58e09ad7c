"""A Tocsin of real processes, with a data folder and a database of its own."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from collections import deque
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psutil
import psycopg
from websockets.sync.client import connect

ROOT = Path(__file__).resolve().parent.parent
MANAGE = (sys.executable, str(ROOT / "manage.py"))
PASSWORD = "a long test password"
# No default and no stray variable may lead a test to a real service.
OFFLINE = {
    **{
        f"TOCSIN_{name}_API_URL": "http://127.0.0.1:1"
        for name in ("SLACK", "TELEGRAM", "PAGERDUTY", "PUSHOVER")
    },
    **{f"TOCSIN_{name}": "" for name in ("BASE_URL", "SECRET_KEY", "SECRETS_DIR", "DENY_NETWORKS")},
    "TOCSIN_HEARTBEAT_URL": "",
    "TOCSIN_PROXY": "",
    "TOCSIN_TRUSTED_PROXIES": "",
    **{
        f"TOCSIN_OIDC_{name}": ""
        for name in ("ISSUER", "CLIENT_ID", "CLIENT_SECRET", "ROLES", "GROUPS_CLAIM", "SCOPES")
    },
}
# Below those that the system hands out by itself, which any socket could get before the server.
_PORTS = range(20_000, 32_000)
_claims = deque()


def free_port():
    """Its number is held as a UDP port, so that no test in another process is given it too."""
    if len(_claims) > 200:
        _claims.popleft().close()
    claim = socket.socket(type=socket.SOCK_DGRAM)
    for _ in range(100):
        address = "127.0.0.1", secrets.choice(_PORTS)
        with suppress(OSError), socket.create_server(address):
            claim.bind(address)
            _claims.append(claim)
            return address[1]
    raise OSError(f"found no free port in {_PORTS}")


def plain_client(**options):
    """For http:// on loopback. Loading the authorities would cost more than any request."""
    return httpx.Client(timeout=60, trust_env=False, verify=False, **options)


def eventually(look, seconds=30, pause=0.02):
    """Waits for another process. The limit only keeps a fault from hanging the suite."""
    start = time.monotonic()
    while not (found := look()):
        waited = time.monotonic() - start
        assert waited < seconds, "it never happened"
        # Each look takes the processor from the work that is waited for.
        time.sleep(max(pause, min(waited / 20, 0.25)))
    return found


class Installation:
    # Under pytest, a `ForkServer`. Benchmarks and long chaos runs start every process anew.
    forks = preloaded = None

    def __init__(self, folder, command=MANAGE, like=None, **variables):
        """`like` is a stopped installation to start as a copy of, which spares the set-up."""
        self.folder, self.command = Path(folder), list(command)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.env = os.environ | OFFLINE | {"TOCSIN_DATA_DIR": str(self.folder / "data")}
        self.env.pop("PYTHONDONTWRITEBYTECODE", None)
        self.log_path = self.folder / "log"
        self.log_path.touch()
        self.processes, self.port, self._api = [], free_port(), None
        self._cluster = variables.pop("DATABASE_URL", os.environ.get("DATABASE_URL", ""))
        self._database = f"tocsin_test_{secrets.token_hex(6)}"
        self.env["DATABASE_URL"] = ""
        if self._cluster.startswith("postgres"):
            template = f"TEMPLATE {like._database}" if like else ""
            self._on_cluster(f"CREATE DATABASE {self._database} {template}")
            own = urlsplit(self._cluster)._replace(path=f"/{self._database}")
            self.env["DATABASE_URL"] = own.geturl()
        self.env |= variables
        self._is_copy = bool(like)
        if like:
            shutil.copytree(like.folder / "data", self.folder / "data")
            self.token = like.token

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        if self._api:
            self._api.close()
        if self._cluster.startswith("postgres"):
            self._on_cluster(f"DROP DATABASE {self._database} WITH (FORCE)")

    def _on_cluster(self, statement):
        with psycopg.connect(self._cluster, autocommit=True) as connection:
            connection.execute(statement)

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def log(self):
        return self.log_path.read_text()

    @property
    def setup_link(self):
        return re.findall(r"Create the first admin at (\S+)", self.log)[-1]

    @cached_property
    def token(self):
        return self.run("create_token", "tests", "--scope", "manage").stdout.strip()

    @property
    def api(self):
        if self._api is None:
            headers = {"Authorization": f"Bearer {self.token}"}
            self._api = plain_client(base_url=f"{self.url}/api/v1", headers=headers)
        return self._api

    def run(self, *arguments, check=True, **options):
        command = [*self.command, *map(str, arguments)]
        options = {"env": self.env, "cwd": self.folder} | options
        if self._may_fork(command, **options):
            done = self._forks_for(command, **options).run(command, **options)
        else:
            done = subprocess.run(command, **{"capture_output": True, "text": True} | options)
        assert not (check and done.returncode), done.stderr
        return done

    def start(self, *arguments, says, command=None):
        before = self.log.count(says)
        command = [*(command or self.command), *map(str, arguments)]
        launch = subprocess.Popen
        if self._may_fork(command, self.env):
            launch = self._forks_for(command, self.env, self.folder).start
        with self.log_path.open("a") as log, open(os.devnull) as nothing:
            streams = {"stdin": nothing, "stdout": log, "stderr": log}
            process = launch(command, env=self.env, cwd=self.folder, **streams)
        self.processes.append(process)
        eventually(lambda: self.log.count(says) > before or process.poll() is not None, 90)
        assert process.poll() is None, self.log
        return process

    def _may_fork(self, command, env, **options):
        """The two clients are not forked: they must do without the libraries."""
        is_django = tuple(command[:2]) == MANAGE and command[2:3] not in (["send"], ["exec"])
        is_plain = options.keys() <= {"cwd", "input", "timeout"}
        return self.forks and is_django and is_plain and self.forks.suits(env)

    def _forks_for(self, command, env, cwd, **_):
        """Only a copy is spared the loading of Tocsin's code. The others show that it loads."""
        is_spared = self._is_copy and self.preloaded and self.preloaded.takes(command[2], env, cwd)
        return self.preloaded if is_spared else self.forks

    def serve(self, *arguments, port=None):
        workers = self.log.count(" is running")
        process = self.start("serve", "--port", port or self.port, *arguments, says="is listening")
        if "--no-worker" not in arguments:
            # The log is much cheaper to ask than the server.
            eventually(lambda: self.log.count(" is running") > workers, 90)
            self.wait_for_a_worker(port)
        return process

    def wait_for_a_worker(self, port=None):
        ready = f"http://127.0.0.1:{port or self.port}/readyz"
        with plain_client() as client:
            eventually(lambda: client.get(ready).json().get("workers"), pause=0.1)

    def worker(self):
        return self.start("worker", says=" is running")

    def family(self):
        """Every live process that this installation started, and their children."""
        found = []
        for process in self.processes:
            if process.poll() is None:
                with suppress(psutil.Error):
                    parent = psutil.Process(process.pid)
                    found += [parent, *parent.children(recursive=True)]
        return found

    def kill(self):
        for each in self.family():
            with suppress(psutil.Error):
                each.kill()
        for process in self.processes:
            process.wait()

    def configure(self, text, source="test.toml"):
        reply = self.api.post("/config/import", params={"source": source}, content=text)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def send(self, kind="run.failed", **fields):
        reply = self.api.post("/events", json={"kind": kind, **fields})
        assert reply.status_code == 202, reply.text
        return reply.json()["events"][0]["id"]

    def items(self, route, **query):
        return self.api.get(route, params={"limit": 1000, **query}).json()["items"]

    def add_admin(self, name="admin"):
        env = self.env | {"DJANGO_SUPERUSER_PASSWORD": PASSWORD}
        self.run("createsuperuser", "--noinput", "--username", name, "--email", "", env=env)

    def log_in(self, name="admin", url=None):
        client = plain_client(base_url=url or self.url)
        client.get("/accounts/login/")
        fields = {"username": name, "password": PASSWORD}
        token = {"X-CSRFToken": client.cookies["csrftoken"]}
        assert client.post("/accounts/login/", data=fields, headers=token).status_code == 302
        client.headers["X-CSRFToken"] = client.cookies["csrftoken"]
        return client

    def bell(self, client, origin=None):
        url = str(client.base_url).rstrip("/")
        cookie = {"Cookie": f"sessionid={client.cookies.get('sessionid', '')}"}
        address = f"ws{url.removeprefix('http')}/ws/bell/"
        return connect(address, origin=origin or url, additional_headers=cookie, proxy=None)
