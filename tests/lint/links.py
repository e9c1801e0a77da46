"""Checks that each link in README.md and docs/ leads to a file, and to a heading if it names one.

Links to other sites are not followed.
"""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

ROOT = Path(__file__).resolve().parents[2]
FENCED_CODE = re.compile(r"^ *(`{3,}|~{3,}).*?^ *\1", re.M | re.S)
INLINE_CODE = re.compile(r"`[^`]+`")
HEADING = re.compile(r"^#{1,6} +(.+?) *$", re.M)
# The target of `[text](target)`, or of a definition, `[label]: target`.
LINK = re.compile(r"(?:\]\(|^\[[^\]\n]+\]: +)<?([^\s)>]+)", re.M)


def without(code: re.Pattern[str], text: str) -> str:
    """Keeps the line numbers."""
    return code.sub(lambda match: "\n" * match[0].count("\n"), text)


def prose(page: Path) -> str:
    return without(FENCED_CODE, page.read_text(encoding="utf-8"))


@cache
def anchors(page: Path) -> set[str]:
    """As GitHub makes them from headings. A repeated one gets -1, -2 and so on."""
    titles = (re.sub(r"\]\([^)]*\)", "", title) for title in HEADING.findall(prose(page)))
    counts = Counter(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles)
    return {f"{name}-{repeat}" if repeat else name
            for name, count in counts.items() for repeat in range(count)}


def faults(page: Path) -> Iterator[str]:
    text = without(INLINE_CODE, prose(page))
    for link in LINK.finditer(text):
        url = urlsplit(link[1])
        if url.scheme or url.netloc:
            continue
        line = text.count("\n", 0, link.start()) + 1
        place = f"{page.relative_to(ROOT)}:{line}: {link[1]}"
        target = (page.parent / unquote(url.path)).resolve() if url.path else page
        if not target.exists():
            yield f"{place}: no such file"
        elif not target.is_relative_to(ROOT):
            yield f"{place}: outside the repository"
        elif (url.fragment and target.suffix == ".md"
              and unquote(url.fragment) not in anchors(target)):
            yield f"{place}: no such heading"


if __name__ == "__main__":
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    sys.exit("\n".join(fault for page in pages for fault in faults(page)) or 0)
