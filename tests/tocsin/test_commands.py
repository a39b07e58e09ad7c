import signal
import subprocess
import sys

import psutil
import pytest

from tests.installation import eventually, free_port


def kinds(server, task):
    return [each["kind"] for each in reversed(server.items("/events", task=task))]


def test_output_input_and_exit_code_pass_through(server):
    script = r"cat; printf 'out\377'; echo err >&2; exit 3"
    done = server.run(
        "exec",
        "--task",
        "a",
        "--label",
        "env=prod",
        "--",
        "sh",
        "-c",
        script,
        input=b"in ",
        text=False,
        check=False,
    )
    assert (done.returncode, done.stdout, done.stderr) == (3, b"in out\xff", b"err\n")
    ended, started = server.items("/events", task="a")
    assert (started["kind"], ended["kind"], ended["data"]["exit_code"]) == (
        "run.started",
        "run.failed",
        3,
    )
    assert (ended["run"], ended["labels"]) == (started["run"], {"env": "prod"})
    assert "err" in ended["message"]


def test_much_output_arrives_whole_and_only_its_end_is_sent(server):
    done = server.run("exec", "--task", "b", "--", "seq", "300000")
    assert done.stdout.split() == [str(number) for number in range(1, 300_001)]
    tail = server.items("/events", task="b", kind="run.succeeded")[0]["data"]["output_tail"]
    assert (len(tail) <= 4000, tail[-6:]) == (True, "300000")


def test_a_timeout_ends_all_that_the_job_started(server):
    arguments = [
        "exec",
        "--task",
        "c",
        "--timeout",
        "300ms",
        "--",
        "sh",
        "-c",
        "sleep 60 & echo $!; wait",
    ]
    done = server.run(*arguments, check=False, start_new_session=True)
    assert (done.returncode, kinds(server, "c")) == (124, ["run.started", "run.timeout"])
    child = int(done.stdout)
    eventually(lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie")


@pytest.mark.parametrize(("trap", "code"), [("", -signal.SIGTERM), ("trap 'exit 7' TERM;", 7)])
def test_a_signal_reaches_the_job_and_its_death_is_the_wrappers(server, trap, code):
    command = [
        *server.command,
        "exec",
        "--task",
        f"d{code}",
        "--",
        "sh",
        "-c",
        f"{trap} echo up; sleep 60 & wait",
    ]
    with subprocess.Popen(
        command, env=server.env, stdout=subprocess.PIPE, start_new_session=True
    ) as job:
        job.stdout.readline()
        job.terminate()
        assert job.wait(30) == code
    assert kinds(server, f"d{code}") == ["run.started", "run.stopped"]


def test_a_command_that_is_not_there_fails_as_in_a_shell(server):
    assert server.run("exec", "--task", "e", "--", "no-such-program", check=False).returncode == 127
    assert kinds(server, "e") == ["run.started", "run.failed"]


def test_with_the_server_down_the_job_runs_and_its_events_wait(server):
    port = free_port()
    env = server.env | {"TOCSIN_URL": f"http://127.0.0.1:{port}"}
    done = server.run("exec", "--task", "f", "--", "echo", "ran", env=env)
    assert (done.stdout, "wait for the next call" in done.stderr) == ("ran\n", True)
    assert server.run("send", "run.failed", env=env, check=False).returncode == 1
    server.serve("--no-worker", port=port)
    server.run("exec", "--task", "f", "--", "false", env=env, check=False)
    assert kinds(server, "f") == ["run.started", "run.succeeded", "run.started", "run.failed"]
    assert not list(server.folder.glob("spool/*/*"))


def test_send(server):
    done = server.run(
        "send",
        "service.health",
        "--task",
        "g",
        "--data",
        "healthy=false",
        "--data=version=1.10",
        "--message",
        "-",
        input="why",
    )
    event = server.api.get(f"/events/{int(done.stdout)}").json()
    assert event["data"] == {"healthy": False, "version": "1.10"}
    assert (event["message"], len(event["alerts"])) == ("why", 1)
    refused = server.run("send", "x", "--severity", "loud", check=False)
    assert (refused.returncode, "severity: `loud` is not" in refused.stderr) == (1, True)


def test_neither_loads_django(server):
    command = [
        sys.executable,
        "-X",
        "importtime",
        server.command[1],
        "exec",
        "--task",
        "h",
        "--",
        "true",
    ]
    imports = subprocess.run(command, env=server.env, capture_output=True, text=True).stderr
    assert "tocsin.job" in imports
    assert not any(name in imports for name in ("django", "pydantic", "httpx"))


def test_what_a_job_leaves_running_finishes_and_is_heard(server, tmp_path):
    go, marker = tmp_path / "go", tmp_path / "marker"
    child = f"until [ -e {go} ]; do sleep 0.05; done; echo out; echo err >&2; touch {marker}"
    with (tmp_path / "out").open("w") as out, (tmp_path / "err").open("w") as err:
        options = {"capture_output": False, "stdout": out, "stderr": err}
        server.run("exec", "--task", "parent", "--", "sh", "-c", f"({child}) & exit 0", **options)
    assert kinds(server, "parent") == ["run.started", "run.succeeded"]
    go.touch()
    eventually(marker.exists)
    eventually(lambda: [(tmp_path / it).read_text() for it in ("out", "err")] == ["out\n", "err\n"])


def test_an_error_is_not_buried_by_the_output_before_it(server):
    script = "seq 90000; echo No space left >&2; exit 1"
    server.run("exec", "--task", "buried", "--", "sh", "-c", script, check=False)
    assert server.items("/events", task="buried")[0]["message"].endswith("90000\nNo space left")
