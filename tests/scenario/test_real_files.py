"""Policies and contacts in the forms in which people have them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import paper_with, solved

import smfe_ocp as smfe

GROUPS = [{"name": "young", "population": 25}, {"name": "old", "population": 75}]
MATRIX = ((8.0, 4.5), (1.5, 9.0))
PAIRS = pd.DataFrame(
    {"person": ["young", "young", "old", "old"], "contact": ["young", "old"] * 2, "contacts": np.ravel(MATRIX)}
)


def cost(tmp_path, text, scenario="paper", **options):
    (tmp_path / "policy.csv").write_text(text)
    return smfe.evaluate(scenario, tmp_path / "policy.csv", **options).objective


def test_units_in_a_header_are_converted(tmp_path):
    in_weeks = cost(tmp_path, "t (weeks),lambda_S\n0,0.9\n3,0.5\n10,0.8\n", interpolate="hold")
    assert in_weeks == pytest.approx(0.441986, abs=1e-6)
    for header, value in (("v (per week)", 0.14), ("v [1/wk]", 0.14), ("v (% per day)", 2)):
        assert cost(tmp_path, f"t,{header}\n0,{value}\n70,{value}\n") == pytest.approx(0.118216, abs=1e-6)


@pytest.mark.parametrize("header", ["t (months),v", "t,v (doses)", "t,lambda_S (per day)"])
def test_other_units_are_refused(tmp_path, header):
    with pytest.raises(smfe.InputError, match="unit"):
        cost(tmp_path, f"{header}\n0,0.1\n70,0.1\n")


def test_a_policy_from_savetxt_a_dict_or_a_workbook(tmp_path):
    columns = {"t": [0, 70], "v": [0.05, 0.01]}
    np.savetxt(tmp_path / "policy.txt", pd.DataFrame(columns), header="t v")
    pd.DataFrame(columns).to_excel(tmp_path / "policy.xlsx", index=False)
    sources = (pd.DataFrame(columns), columns, tmp_path / "policy.txt", tmp_path / "policy.xlsx")
    assert len({smfe.evaluate("paper", source).objective for source in sources}) == 1


def test_float32_may_round_past_a_bound():
    policy = pd.DataFrame({"t": [0, 70], "v": [0.1, 0.1]}, dtype=np.float32)
    assert smfe.evaluate(paper_with(bounds__vaccination=[0, 0.1]), policy).certificate.passed


def test_a_solution_or_its_folder_is_an_exact_policy(tmp_path):
    solution = solved("hospital-cap")
    solution.save(tmp_path)
    for policy in (solution, tmp_path, tmp_path / "trajectory.csv"):
        again = smfe.evaluate("hospital-cap", policy)
        assert again.certificate.passed
        assert again.objective == pytest.approx(solution.objective, rel=1e-5)


def test_the_rows_of_a_trajectory_resolve_a_steep_epidemic():
    solution = solved("first-cases")
    again = smfe.evaluate("first-cases", solution.trajectory)
    assert again.peak_prevalence == pytest.approx(solution.peak_prevalence, rel=1e-5)


def test_dates_in_a_policy_and_in_the_results(tmp_path):
    dated = paper_with(start_date="2020-02-23")
    plain = cost(tmp_path, "t,lambda_S\n0,0.9\n21,0.5\n", interpolate="hold")
    assert cost(tmp_path, "date;lambda_S\n23.02.2020;0,9\n15.03.2020;0,5\n", dated, interpolate="hold") == plain
    frame = pd.DataFrame({"date": pd.to_datetime(["2020-02-23", "2020-03-15"]), "lambda_S": [0.9, 0.5]})
    solution = smfe.evaluate(dated, frame, interpolate="hold")
    assert solution.objective == plain
    assert solution.summary()["end_date"] == "2020-05-03"
    assert solution.trajectory.date.iloc[-1] == pd.Timestamp("2020-05-03")
    assert smfe.evaluate(dated, solution.trajectory).objective == pytest.approx(plain, rel=1e-6)
    with pytest.raises(smfe.InputError, match="start_date"):
        smfe.evaluate("paper", frame, interpolate="hold")


def test_contacts_as_pairs_as_a_frame_or_in_a_workbook(tmp_path):
    PAIRS.assign(country="XYZ").to_csv(tmp_path / "pairs.csv", index=False)
    square = pd.DataFrame(MATRIX, index=["young", "old"], columns=["young", "old"]).iloc[::-1, ::-1]
    square.to_excel(tmp_path / "square.xlsx")
    for contacts in (PAIRS, square, tmp_path / "pairs.csv", tmp_path / "square.xlsx"):
        assert smfe.Scenario(groups=pd.DataFrame(GROUPS), mixing={"contacts": contacts}).mixing.contacts == MATRIX


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (PAIRS.replace({"young": "child", "old": "adult"}), "'child' is not the name of a group"),
        (PAIRS.replace({8.0: "n/a"}), "'n/a' is not a finite number"),
        (PAIRS.iloc[1:], "no row for the contacts of 'young' with 'young'"),
    ],
)
def test_a_long_table_is_refused_for_the_true_reason(pairs, message):
    with pytest.raises(smfe.InputError, match=message):
        smfe.Scenario(groups=GROUPS, mixing={"contacts": pairs})


def test_several_matrices_in_one_table_name_what_separates_them():
    both = pd.concat([PAIRS.assign(setting="home"), PAIRS.assign(setting="work")], ignore_index=True)
    with pytest.raises(smfe.InputError, match="setting"):
        smfe.Scenario(groups=GROUPS, mixing={"contacts": both})


@pytest.mark.parametrize(("contacts", "doubt"), [(np.transpose(MATRIX), "transpos"), ([[80, 6], [6, 10]], "recipro")])
def test_a_doubtful_matrix_warns_however_the_scenario_is_made(contacts, doubt):
    with pytest.warns(smfe.InputWarning, match=doubt):
        smfe.Scenario(groups=GROUPS, mixing={"contacts": contacts})
    with warnings.catch_warnings(action="error"):
        sound = smfe.Scenario(groups=GROUPS, mixing={"contacts": MATRIX})
    with pytest.warns(smfe.InputWarning, match=doubt):
        sound.replace({"mixing.contacts": contacts})


@pytest.mark.parametrize(
    ("key", "value", "advice"), [("disease.R0", 3, "transmission_rate"), ("initial.infected", 10, "share")]
)
def test_common_slips_get_advice(key, value, advice):
    with pytest.raises(smfe.InputError, match=advice):
        smfe.Scenario().replace({key: value})


@pytest.mark.parametrize("separator", [";", "\t", "|"])
def test_a_decimal_comma_beside_columns_of_text_is_no_separator(separator, tmp_path):
    PAIRS.to_csv(path := tmp_path / "pairs.csv", sep=separator, decimal=",", index=False)
    assert smfe.Scenario(groups=GROUPS, mixing={"contacts": str(path)}).mixing.contacts == MATRIX
