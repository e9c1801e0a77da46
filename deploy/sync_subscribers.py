"""Keeps a port's subscribers in step with a list: sync_subscribers.py PORT LIST.csv [SOCKET].

The list has the columns id, parent, address, rate and ceil. Each row is a class named sub-ID.
"""

import csv
import json
import socket
import sys
from typing import Any


def main(port: str, path: str, control: str = "/run/fairway/control") -> None:
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(control)
    stream = connection.makefile("rw")

    def ask(**request: Any) -> Any:
        print(json.dumps({"version": 1, **request}), file=stream, flush=True)
        reply = json.loads(stream.readline())
        return reply["result"] if "result" in reply else sys.exit(reply["error"]["message"])

    with open(path, encoding="utf-8-sig", newline="") as file:
        wanted = {f"sub-{row['id']}": row for row in csv.DictReader(file) if row["id"]}
    if not wanted:
        sys.exit(f"{path} lists nobody, which is more likely a failed export. Nothing has changed.")
    present = [row["name"] for row in ask(command="show", topic="classes")["classes"]
               if row["port"] == port and row["name"].startswith("sub-")]
    changes: list[Any] = [{"port": port, "delete": name} for name in present if name not in wanted]
    # To set what a class has already changes nothing.
    for name, row in wanted.items():
        keys = {"rate": row["rate"], "ceil": row["ceil"] or None, "match": {"dst": row["address"]}}
        changes.append({"port": port, "set": name, "parent": row["parent"], "keys": keys,
                        "origin": f"{path}: {row['id']}"})
    result = ask(command="class", changes=changes)
    for line in result["warnings"] + [change["text"] for change in result["changes"]]:
        print(line)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
