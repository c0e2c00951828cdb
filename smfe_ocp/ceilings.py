"""The largest inputs that are accepted. Larger ones are refused before any work is done."""

SCENARIO_BYTES = 1_000_000
TABLE_BYTES = 50_000_000
GROUPS = 64
INTERVALS = 20_000
# Memory grows with the intervals times the square of the groups.
INTERVALS_BY_GROUPS_SQUARED = 500_000
REVISION_PERIODS = 5_000
# The horizon times the fastest rate: the number of time scales that a mesh may have to resolve.
TIME_SCALES = 50_000
MAGNITUDE = 1e30
STARTS = 64
SWEEP_CASES = 100_000
TOLERANCES = (1e-10, 1e-1)


def most_intervals(groups: int) -> int:
    return min(INTERVALS, INTERVALS_BY_GROUPS_SQUARED // groups**2)
