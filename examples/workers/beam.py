"""The beam as a function for `--python beam.py:evaluate`, and as a program for `--command`."""

import json
import sys


def evaluate(depth: float, ribs: int, metal: str) -> dict[str, float]:
    density, stiffness = (7.8, 200.0) if metal == "steel" else (2.7, 70.0)
    return {
        "mass": density * depth * ribs,
        "sag": 100 / (stiffness * depth * depth * depth * ribs),
        "stress": 10 / (depth * depth * ribs),
    }


if __name__ == "__main__":
    json.dump(evaluate(**json.load(sys.stdin)), sys.stdout)
