import numpy as np
import pandas as pd
import pytest
from support import paper_with

import smfe_ocp as smfe
from smfe_ocp.scenario.policy import exact_policy, read_policy

PAPER = smfe.Scenario()


def starts(policy, fraction=0.0):
    """Shaped (pieces, levers, groups)."""
    values = policy.levers.within(np.array([fraction]))
    return values.reshape(len(values), 4, -1)


def ends(policy):
    return starts(policy, 1.0)


def read(tmp_path, text, encoding="utf-8", scenario=PAPER, interpolate="linear"):
    path = tmp_path / "policy.csv"
    path.write_bytes(text.encode(encoding))
    return read_policy(path, scenario, interpolate)


@pytest.mark.parametrize(
    "text",
    [
        "t,lambda_S,v\n0,0.9,0.025\n35.5,0.7,0.01\n70,0.8,0",
        "T;Lambda_S;V\r\n0;0,9;0,025\r\n35,5;0,7;0,01\r\n70;0,8;0\r\n",
        "sep=;\nt;lambda_S;v\n0;0.9;0.025\n35.5;0.7;0.01\n70;0.8;0",
        "Plan d'été\n\nt\tlambda_S\tv\n0\t0.9\t0.025\n\n35.5\t0.7\t0.01\n70\t0.8\t0\n\t\t\n",
        ",t,lambda_S,v\n0,0,0.9,0.025\n1,35.5,0.7,0.01\n2,70,0.8,0",
        '"t","lambda_S","v"\n"0","0,9","0,025"\n"35,5","0,7","0,01"\n"70","0,8","0"',
        "t (days), susceptible, vaccination\n0, 90%, 2.5e-2\n35.5, 70%, 1E-2\n70, 80%, 0",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("error")
def test_tables_as_people_save_them(tmp_path, text, encoding):
    policy = read(tmp_path, text, encoding)
    assert policy.levers.nodes.tolist() == [0, 35.5, 70]
    np.testing.assert_allclose(starts(policy)[..., 0], [[0.9, 0.6, 0.95, 0.025], [0.7, 0.6, 0.95, 0.01]])
    np.testing.assert_allclose(ends(policy)[-1, :, 0], [0.8, 0.6, 0.95, 0], atol=1e-15)
    assert "lambda_I, lambda_R" in policy.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,v\n0,0.1\n70,1.5", "line 3: v = 1.5 is outside its bounds"),
        ("t,v\n0,0\n40,0\n30,0\n70,0", "line 4: t = 30 is out of order"),
        ("t,v\n0,0\n60,0", "line 3.*does not cover the horizon"),
        ("t,v\n5,0\n70,0", "line 2.*cover the horizon from 0"),
        ("t,v\n0,0\n9,0\n9,1\n9,0\n70,0", "line 5.*third row"),
        ("t,v\n0,nan\n70,0", "line 2, column v: 'nan' is not a finite number"),
        ("t,v\n0,0\n#DIV/0!,1\n70,0", "line 3, column t: '#DIV/0!' is not"),
        ("t,v\n0,0\n35,\n70,0", "line 3, column v: the cell is empty"),
        ("t,v\n0,0,5\n70,0,5", "line 2: has 3 cells"),
        ("t;v\n0;0,5\n1.000;0,5", "line 3, column t: '1.000' could be"),
        ("t,v,V\n0,0,0\n70,0,0", "duplicate column v"),
        ("t,w\n0,0\n70,0", "none of the lever columns"),
        ("when,v\n0,0\n70,0", "column named t"),
        ("t,v\n", "no rows"),
        ("", "empty"),
        pytest.param("t,v\n" + "".join(f"{t},0\n" for t in np.linspace(0, 70, 20_002)), "limit", id="too long"),
    ],
)
def test_bad_tables_name_the_row_and_the_cause(tmp_path, text, message):
    with pytest.raises(smfe.InputError, match=message):
        read(tmp_path, text)


def test_unknown_columns_are_named(tmp_path):
    with pytest.warns(smfe.InputWarning, match="ignored the columns lamda_I$"):
        read(tmp_path, "t,v,lamda_I,p_I\n0,0,1,0\n70,0,1,0")


def test_hold_keeps_the_last_row_to_the_end(tmp_path):
    policy = read(tmp_path, "t,v\n0,0.1\n10,0.2", interpolate="hold")
    assert starts(policy)[:, 3, 0].tolist() == ends(policy)[:, 3, 0].tolist() == [0.1, 0.2]


def test_a_frame_may_have_time_as_its_index():
    frame = pd.DataFrame({"t": [0, 70], "v": [0.0, 0.07]}).set_index("t")
    assert ends(read_policy(frame, PAPER))[0, 3, 0] == pytest.approx(0.07)


def test_groups_have_their_own_rows_or_share_them(tmp_path):
    ages = smfe.Scenario.load("three-ages")
    text = "group,t,v\nsenior,0,0.3\nsenior,9,0\nYoung,0,0.1\nadult,0,0.2"
    assert starts(read(tmp_path, text, scenario=ages, interpolate="hold"))[:, 3].tolist() == [
        [0.1, 0.2, 0.3],
        [0.1, 0.2, 0],
    ]
    assert starts(read(tmp_path, "t,v\n0,0.1\n70,0.1", scenario=ages))[0, 3].tolist() == [0.1] * 3
    with pytest.raises(smfe.InputError, match="no rows for the group 'adult'"):
        read(tmp_path, "group,t,v\nyoung,0,0\nsenior,0,0", scenario=ages)


def test_a_benchmark_outside_the_bounds_is_moved_and_says_so():
    policy = read_policy("noreg", paper_with(bounds__infected=[0, 0.7]))
    assert starts(policy)[0, :, 0].tolist() == [0.95, 0.7, 0.95, 0]
    assert "lambda_I moved" in policy.notes[0]


def test_a_solutions_sharp_corner_on_a_bound_is_not_taken_for_crossing_it():
    def ramp(lowest):
        return lambda t: np.stack([0 * t + 0.8] * 3 + [np.clip(t - 68.34, lowest, 0.002)], axis=-1)

    ends = np.array([0.0, 70.0])
    assert exact_policy("ramp", ramp(0.0), ends, PAPER).levers(np.array([69.0]))[0, 3] == pytest.approx(0.002)
    with pytest.raises(smfe.InputError, match="outside its bounds"):
        exact_policy("ramp", ramp(-1e-6), ends, PAPER)
