"""Runs clang-tidy on every file of a build, except those that passed with the same input."""

import hashlib
import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PASSED = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "fairway" / "tidy"


def fingerprint(entry: dict[str, str], settings: bytes) -> str:
    """Covers the command and the file with all that it includes, wherever the checkout is."""
    words = shlex.split(entry["command"])
    output = words.index("-o")
    del words[output:output + 2]
    source = subprocess.run([*words, "-E", "-C", "-fdirectives-only"], cwd=entry["directory"],
                            capture_output=True, check=False).stdout
    text = settings + " ".join(words).encode() + source
    return hashlib.sha256(text.replace(bytes(ROOT), b"")).hexdigest()


def check(entry: dict[str, str], build: Path, settings: bytes) -> bool:
    stamp = PASSED / fingerprint(entry, settings)
    if stamp.exists():
        return True
    result = subprocess.run(["clang-tidy", "--quiet", "-p", build, entry["file"]],
                            capture_output=True, text=True, check=False)
    if result.returncode != 0:
        print(result.stdout or result.stderr, flush=True)
        return False
    stamp.touch()
    return True


def main(build: Path) -> int:
    entries = json.loads((build / "compile_commands.json").read_text())
    settings = (ROOT / ".clang-tidy").read_bytes()
    settings += subprocess.check_output(["clang-tidy", "--version"])
    PASSED.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(lambda entry: check(entry, build, settings), entries))
    print(f"clang-tidy: {sum(results)} of {len(results)} files are clean")
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
