"""Runs clang-tidy on every file of a build, except those that passed with the same input.

Most of its time goes on the libraries' headers, so files with the same flags are checked as one
translation unit. A file that fails there is checked again alone, and only that verdict counts.
"""

import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PASSED = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "fairway" / "tidy"
BATCH = 14
# What a line at namespace scope defines, roughly: two files that share a name are kept apart.
DEFINED = re.compile(r"^(?:(?:struct|class|enum class|using) (?!namespace)(\w+)"
                     r"|(?!TEST|using|namespace)[\w\[].*?[ &*](\w+)(?:[({]| =)"
                     r"|(FAIRWAY_FUZZER)\()", re.MULTILINE)


@dataclass(frozen=True)
class Source:
    path: str
    flags: tuple[str, ...]
    stamp: Path
    names: frozenset[str]


def describe(entry: dict[str, str], settings: bytes) -> Source:
    """The stamp covers the command and the file with all that it includes, in any checkout."""
    words = shlex.split(entry["command"])
    output = words.index("-o")
    del words[output:output + 2]
    expanded = subprocess.run([*words, "-E", "-C", "-fdirectives-only"], cwd=entry["directory"],
                              capture_output=True, check=False).stdout
    text = settings + " ".join(words).encode() + expanded
    stamp = PASSED / hashlib.sha256(text.replace(bytes(ROOT), b"")).hexdigest()
    flags = tuple(word for word in words if word != entry["file"])
    found = DEFINED.findall(Path(entry["file"]).read_text())
    return Source(entry["file"], flags, stamp, frozenset("".join(name) for name in found))


def batches(sources: list[Source]) -> list[list[Source]]:
    made: list[list[Source]] = []
    for source in sources:
        for batch in made:
            if len(batch) < BATCH and all(
                    other.flags == source.flags and not other.names & source.names
                    for other in batch):
                batch.append(source)
                break
        else:
            made.append([source])
    return sorted(made, key=len, reverse=True)


def check(batch: list[Source], build: Path) -> int:
    """Returns how many of the files have findings."""
    options = [f"--extra-arg=-include{source.path}" for source in batch[:-1]]
    if options:
        options += ["--checks=-bugprone-suspicious-include",
                    f"--header-filter=^{re.escape(str(ROOT))}/(apps|lib|perf|tests)/"]
    result = subprocess.run(["clang-tidy", "--quiet", "-p", build, *options, batch[-1].path],
                            capture_output=True, text=True, check=False)
    if result.returncode == 0:
        for source in batch:
            source.stamp.touch()
        return 0
    if len(batch) == 1:
        print(result.stdout or result.stderr, flush=True)
        return 1
    blamed = set(re.findall(r"^(\S+?):\d+:\d+: error", result.stdout, re.MULTILINE))
    alone = [source for source in batch if source.path in blamed] or batch
    rest = [source for source in batch if source not in alone]
    return sum(check([source], build) for source in alone) + (check(rest, build) if rest else 0)


def main(build: Path) -> int:
    entries = json.loads((build / "compile_commands.json").read_text())
    # A file that several targets compile is checked once.
    entries = list({entry["file"]: entry for entry in reversed(entries)}.values())
    settings = (ROOT / ".clang-tidy").read_bytes()
    settings += subprocess.check_output(["clang-tidy", "--version"])
    PASSED.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        sources = list(pool.map(lambda entry: describe(entry, settings), entries))
        unchecked = [source for source in sources if not source.stamp.exists()]
        failed = sum(pool.map(lambda batch: check(batch, build), batches(unchecked)))
    print(f"clang-tidy: {len(sources) - failed} of {len(sources)} files are clean")
    return 0 if sources and not failed else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
