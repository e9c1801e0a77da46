"""The schema's building blocks: the ways in which values may be written."""

import re
from typing import Any

Schema = dict[str, Any]

NUMBER = r"\+?(\d+\.?\d*|\.\d+)\s*"
WHOLE = r"(\d+(\.0)?|0[xX][0-9a-fA-F]+)"
ZERO: Schema = {"enum": [0, "0"]}


def any_case(words: str) -> str:
    """JSON Schema's patterns have no flag for this."""
    return re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", words)


def whole_text(pattern: str) -> str:
    return rf"^\s*({pattern})\s*$"


def text(pattern: str, form: str) -> Schema:
    return {"type": "string", "pattern": whole_text(pattern),
            "patternErrorMessage": f"Write {form}."}


def ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def either(*forms: Schema) -> Schema:
    return {"anyOf": list(forms)}


def several(item: Schema) -> Schema:
    """Wherever a list is expected, a single value will do."""
    return either({"type": "array", "items": item}, item)


def optional_list(item: Schema) -> Schema:
    return either(*several(item)["anyOf"], {"type": "null"})


def keyword(*words: str) -> Schema:
    """Editors offer the `enum`; the pattern lets other letter cases pass."""
    return either({"enum": list(words)},
                  text(any_case("|".join(words)), "one of " + ", ".join(words)))


def integer(least: int, most: int) -> Schema:
    return either({"type": "integer", "minimum": least, "maximum": most},
                  text(WHOLE, f"a number from {least} to {most}"))


def ranges(most: int, *names: str) -> Schema:
    end = "(" + "|".join([WHOLE, *map(any_case, names)]) + ")"
    return either({"type": "integer", "minimum": 0, "maximum": most},
                  *([{"enum": list(names)}] if names else []),
                  text(rf"{end}(\s*-\s*{end})?", f"a number up to {most}, or a range such as 8-15"))


def quantity(units: str, examples: str) -> Schema:
    return either(text(f"{NUMBER}({any_case(units)})", f"a number and a unit, as in {examples}"),
                  ZERO)


def mapping(name: str, keys: dict[str, tuple[Schema, str]], required: str = "") -> Schema:
    """A definition. `keys` gives each key's value and meaning. Keys may be in any case."""
    schema: Schema = {
        "type": "object",
        "properties": {key: {"description": meaning, "allOf": [value]}
                       for key, (value, meaning) in keys.items()},
        "patternProperties": {whole_text(any_case(key)): ref(f"{name}/properties/{key}")
                              for key in keys},
        "additionalProperties": False}
    if required:
        schema["allOf"] = [
            either({"required": [key]},
                   {"not": {"propertyNames": {"not": {"pattern": whole_text(any_case(key))}}}})
            for key in required.split()]
    return {name: schema}


BITS = "k|m|g|t|((k|m|g|t)i?)?(bits?(/s|/sec)?|bps|b/s)"
BYTES = "((k|m|g|t)i?)?(b|bytes?)"
PACKETS = "p|pkts?|packets?"
TIME = "(n|u|m)?s(ec)?|[\u00b5\u03bc]s"
IP = r"\d{1,3}(\.\d{1,3}){3}|[0-9a-fA-F]*:[0-9a-fA-F:.]+"

VALUES: dict[str, Schema] = {
    "text": {"type": ["string", "number", "boolean"], "minLength": 1},
    "boolean": either({"type": "boolean"}, keyword("true", "false", "yes", "no", "on", "off")),
    "rate": quantity(BITS, "64kbit, 1.5 Mbit/s, 10G or 12MB/s"),
    "class_rate": quantity(f"{BITS}|%", "64kbit, 1.5 Mbit/s or 60%"),
    "size": quantity(BYTES, "1500B, 50kB or 64KiB"),
    "burst": quantity(f"{BYTES}|{PACKETS}", "1500B or 2p"),
    "amount": quantity(f"{BYTES}|{PACKETS}|{TIME}", "50kB, 20p or 10ms"),
    "time": quantity(TIME, "250us, 5ms or 1.5s"),
    "address": text(IP, "an IP address"),
    "prefix": text(rf"({IP})(/\d+)?", "an address or a prefix, as in 192.0.2.0/24"),
    "own_address": text(rf"({IP})/\d+", "an address and its network's length, as in 192.0.2.1/24"),
    "mac": text("[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", "six bytes, as in 02:00:00:00:00:01"),
}
