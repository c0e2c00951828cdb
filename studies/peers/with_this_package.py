"""Times whichever release of this package the interpreter has: `python with_this_package.py cases.json`.

A case has a `scenario`, `options` and a number of `repeats`. One that is repeated gets an untimed solve first.
"""

import json
import sys
import time
from statistics import median

import smfe_ocp as smfe


def timed(case):
    start = time.perf_counter()
    objective = smfe.solve(case["scenario"], **case["options"]).objective
    return objective, time.perf_counter() - start


with open(sys.argv[1]) as file:
    cases = json.load(file)
smfe.solve(starts=1)
results = []
for case in cases:
    runs = [timed(case) for _ in range(case["repeats"] + (case["repeats"] > 1))][-case["repeats"] :]
    results.append({"objective": runs[0][0], "seconds": median(seconds for _, seconds in runs)})
print(json.dumps(results))
