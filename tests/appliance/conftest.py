"""Each class of tests has a guest of its own, and its tests follow on from one another."""

import os
import platform
import sys
from pathlib import Path

import pytest

sys.path[:0] = [str(Path(__file__).resolve().parents[1] / name) for name in ("live", "daemons")]
from guest import Guest  # noqa: E402
from helpers.lab import Lab  # noqa: E402
from image import make_disk, make_root  # noqa: E402


@pytest.fixture(scope="session")
def packages():
    found = {"fairway.deb": os.environ["FAIRWAY_PACKAGE"]}
    if os.environ.get("FAIRWAY_RELEASED_PACKAGE"):
        found["released.deb"] = os.environ["FAIRWAY_RELEASED_PACKAGE"]
    return found


@pytest.fixture(scope="session")
def root(packages):
    suite = os.environ.get("FAIRWAY_SUITE") or platform.freedesktop_os_release()["VERSION_CODENAME"]
    folder = Path(__file__).resolve().parents[2] / "build/appliance"
    folder.mkdir(parents=True, exist_ok=True)
    return make_root(folder, suite, packages.values())


@pytest.fixture(scope="class")
def guest(request, root, packages):
    """The class's MACHINE has the arguments of `Guest`."""
    with Lab("true") as lab:
        make_disk(root, packages, lab.folder / "disk")
        yield Guest(lab, root, lab.folder / "disk", **getattr(request.cls, "MACHINE", {}))
