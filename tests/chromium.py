"""Finds a Chromium for the browser tests. Run as a module, it installs one if there is none."""

import shutil
import subprocess
import sys

QUIET = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--no-first-run", "--disable-gpu"),
]


def on_path():
    """The headless shell first, which takes much less of the processor."""
    names = ["chromium-headless-shell", "chromium", "chromium-browser"]
    return next(filter(None, map(shutil.which, names)), None)


def launch(playwright):
    return playwright.chromium.launch(executable_path=on_path(), args=QUIET)


def launch_whole(playwright):
    """For notifications, which the headless shell always refuses. None if there is only that."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path or not on_path():
        return playwright.chromium.launch(executable_path=path, channel="chromium", args=QUIET)
    return None


if __name__ == "__main__" and not on_path():
    install = [sys.executable, "-m", "playwright", "install", "--with-deps", "chromium"]
    sys.exit(subprocess.call(install))
