"""Writing files as other tools do."""

import csv
import json

AWKWARD = ["a, b", 'say "hi"', "x;y", "café", "two words", "#tag", "a|b", "日本", "it's", "(c)"]


def with_csv(**options):
    def write(rows, path):
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, **options).writerows(rows)

    return write


def with_json(shape, **options):
    return lambda rows, path: path.write_text(json.dumps(shape(rows), **options), "utf-8")
