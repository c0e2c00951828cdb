"""Contact layers."""

import numpy as np
import pandas as pd
import pytest
from support import solved

import smfe_ocp as smfe

SCHOOLS = smfe.Scenario.load("schools")
LAYERS = {name: np.array(layer.contacts) for name, layer in SCHOOLS.mixing.layers.items()}
GROUPS = ["children", "adults"]


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def test_one_layer_equals_a_plain_matrix():
    ages = smfe.Scenario.load("three-ages")
    layered = ages.replace({"mixing.layers.all.contacts": ages.mixing.contacts})
    assert layered.mixing.contacts is None
    assert smfe.solve(layered).objective == pytest.approx(solved("three-ages").objective, rel=1e-7)


def test_a_closed_layer_leaves_the_others_at_their_scale():
    left = LAYERS["home"] + LAYERS["other"]
    beta = SCHOOLS.disease.transmission_rate * radius(left) / radius(sum(LAYERS.values()))
    plain = SCHOOLS.replace({"levers": None, "mixing.contacts": left, "disease.transmission_rate": beta})
    closed = smfe.evaluate(SCHOOLS, {"t": [0, 140], "closure": [1, 1]})
    assert closed.people_cost == pytest.approx(smfe.evaluate(plain, "light").people_cost, rel=1e-6)


def test_a_lever_that_opens_a_layer_is_one_for_all_groups():
    levels = solved("schools").at(20).closure
    assert levels[0] == levels[1] > 0
    table = {"t": [0, 140] * 2, "group": np.repeat(GROUPS, 2), "closure": [1, 1, 0, 0]}
    assert [check.name for check in smfe.evaluate(SCHOOLS, table).certificate.failures] == ["uniform_limit"]


def read_from(path):
    return SCHOOLS.replace({f"mixing.layers.{name}.contacts": path for name in LAYERS})


def test_each_layer_takes_its_rows_of_a_long_table(tmp_path):
    labels = {"home": "Home", "school": "school", "other": "others"}
    matrices = {labels[name]: matrix for name, matrix in LAYERS.items()} | {"all": sum(LAYERS.values())}
    rows = [
        ("ITA", place, GROUPS[i], GROUPS[j], matrix[i, j])
        for place, matrix in matrices.items()
        for i, j in np.ndindex(2, 2)
    ]
    columns = ["iso3c", "location_contact", "age_contactor", "age_cotactee", "mean_number_of_contacts"]
    pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "all.csv", index=False)
    assert read_from(tmp_path / "all.csv") == SCHOOLS
    with pytest.raises(smfe.InputError, match=r"mixing\.layers\.work\.contacts: .* holds several matrices"):
        SCHOOLS.replace({"mixing.layers.work.contacts": tmp_path / "all.csv"})


@pytest.mark.filterwarnings("error")
def test_each_layer_takes_its_sheet_of_a_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "all.xlsx") as book:
        for name, sheet in (("other", "other_locations"), ("home", "HOME"), ("school", "Schools")):
            pd.DataFrame(LAYERS[name], GROUPS, GROUPS).to_excel(book, sheet_name=sheet)
    assert read_from(tmp_path / "all.xlsx") == SCHOOLS


def test_a_layer_may_open_by_the_calendar():
    holidays = {"start_date": "2021-06-01", "mixing.layers.home.open": "0.5 if t < 2021-06-21 else 1"}
    assert "t = 20" in smfe.describe(SCHOOLS.replace(holidays))
