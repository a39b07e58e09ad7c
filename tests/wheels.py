"""Builds the two distributions, and installs them into environments of their own."""

import subprocess
import sys
import sysconfig


def build(source, target, into):
    command = [sys.executable, "-m", "hatchling", "build", "--target", target, "--directory", into]
    subprocess.run(command, cwd=source, check=True)
    [built] = into.glob("*.whl" if target == "wheel" else "*.tar.gz")
    return built


def install(wheel, folder, python=sys.executable, with_libraries=False):
    """Gives the environment's `bin`. Its libraries are the tests' own, so nothing is fetched."""
    subprocess.run([python, "-m", "venv", "--without-pip", folder], check=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", "--quiet"]
    options = ["--no-index", "--no-compile", *["--no-deps"] * with_libraries]
    subprocess.run([*pip, *options, wheel], check=True)
    if with_libraries:
        [site] = folder.glob("lib/*/site-packages")
        (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin"


def fill_with_a_project(folder):
    """Each of its modules ends whatever imports it."""
    packages = ("dashboard", "notifier", "django")
    modules = ("json", "argparse", "tempfile", "platformdirs", "typing_extensions", "colorama")
    names = [*(f"{it}/__init__.py" for it in packages), *(f"{it}.py" for it in modules)]
    files = {name: f"raise SystemExit('the project\\'s {name} was imported')" for name in names}
    files["tocsin/notes.txt"] = ""
    files["templates/base.html"] = files["static/tocsin/base.css"] = "the project's own"
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
