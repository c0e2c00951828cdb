from copy import copy

from support import solved

from smfe_ocp.api.solution import reading_of
from smfe_ocp.replay.verdict import Replay
from smfe_ocp.results.comparing import Comparing


def test_a_failed_replay_does_not_change_which_solution_is_chosen():
    direct, indirect = reading_of(solved()), copy(reading_of(solved(method="indirect")))
    indirect.objective = direct.objective * (1 - 1e-12)
    comparing = Comparing(direct, indirect, replay=Replay(tolerance=1e-6, failure="planted"))
    assert not comparing.agree
    assert comparing.best is indirect
    assert comparing.chosen is direct
