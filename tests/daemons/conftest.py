import os
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "live"))
from helpers.lab import Lab  # noqa: E402


@pytest.fixture
def lab():
    with Lab(os.environ["FAIRWAY"]) as made:
        yield made
        # pytest shows this when a test has failed.
        for log in sorted(made.folder.rglob("*.log")):
            print(f"== {log}\n{log.read_text()[-3000:]}")
