"""Runs a peer: `python PEER.py` solves the paper's case, and `python PEER.py cases.json` times each listed one."""

import json
import sys
import time

PAPER = {
    "T": 70.0, "b0": 1.0, "beta": 0.5, "gamma": 0.08, "eta": 0.0, "c": 1.0, "p0": [0.95, 0.05, 0.0],
    "bar": [0.8, 0.6, 0.95, 0.02], "K": [0.1, 0.1, 0.1, 0.3], "Kp": 0.001, "Kb": 1.0, "m": [0.1, 0.2, 0.1, 0.5],
    "lower": [0.0] * 4, "upper": [1.0] * 4, "deficit": None, "cap": None, "fine": False,
}  # fmt: skip


def run(solve):
    """`solve` takes the numbers of a case, and returns J or None."""
    if len(sys.argv) == 1:
        print(json.dumps({"objective": solve(**PAPER)}))
        return
    with open(sys.argv[1]) as file:
        cases = json.load(file)
    results = []
    for case in cases:
        start = time.perf_counter()
        objective = solve(**PAPER | case)
        results.append({"objective": objective, "seconds": time.perf_counter() - start})
    print(json.dumps(results))
