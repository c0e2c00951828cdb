import numpy as np
import pytest

import smfe_ocp as smfe

AGES = smfe.Scenario.load("three-ages")


def read(tmp_path, text, encoding="utf-8", scenario=AGES):
    path = tmp_path / "contacts.csv"
    path.write_bytes(text.encode(encoding))
    return scenario.replace({"mixing.contacts": path}).mixing.contacts


@pytest.mark.parametrize(
    "text",
    [
        "9,5,0.6\n1.8,9.5,1\n0.5,2.7,2.5",
        "9;5;0,6\r\n1,8;9,5;1\r\n\r\n0,5;2,7;2,5\r\n",
        "  9.0  5.0  0.6\n  1.8  9.5  1.0\n  0.5  2.7  2.5\n",
        "young\tadult\tsenior\n9\t5\t0.6\n1.8\t9.5\t1\n0.5\t2.7\t2.5",
        "Contacts per day\n,Young,Adult,Senior\nYoung,9,5,0.6\nAdult,1.8,9.5,1\nSenior,0.5,2.7,2.5\nSource: a survey",
        "from,senior,young,adult\nadult,1,1.8,9.5\nsenior,2.5,0.5,2.7\nyoung,0.6,9,5",
        "senior,2.5,0.5,2.7\nyoung,0.6,9,5\nadult,1,1.8,9.5",
        "adult,young,senior,group,note\n5,9,0.6,young,x\n9.5,1.8,1,adult,y\n2.7,0.5,2.5,senior,z",
        ",0,1,2\n0,9,5,0.6\n1,1.8,9.5,1\n2,0.5,2.7,2.5",
        '"","V1","V2","V3"\n"1",9,5,0.6\n"2",1.8,9.5,1\n"3",0.5,2.7,2.5',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_matrices_as_people_get_them(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == AGES.mixing.contacts


def test_the_path_is_relative_to_the_scenario_file(tmp_path):
    (tmp_path / "m.csv").write_text("1,2\n2,1")
    groups = "".join(f'[[groups]]\nname = "{name}"\npopulation = 1\n' for name in "ab")
    (tmp_path / "s.toml").write_text('mixing.contacts = "m.csv"\n' + groups)
    assert smfe.Scenario.load(tmp_path / "s.toml").mixing.contacts == ((1, 2), (2, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4", "shape 3 x 3"),
        ("1,2,3\n4,5,6\n7,8,9\n1,2,3", "shape 3 x 3"),
        ("1,2,3,4\n4,5,6,7\n7,8,9,1", "labels in column 1"),
        ("1,2,3\n4,-5,6\n7,8,9", "line 2, column 2: contacts cannot be negative"),
        ("1,2,3\n4,,6\n7,8,9", "line 2, column 2: the cell is empty"),
        ("1,2,3\n4,5,\n7,8,9", "line 2, column 3: the cell is empty"),
        ("1,2,3\n4,nan,6\n7,8,9", "line 2, column 2: 'nan' is not a finite number"),
        ("0,0,0\n0,0,0\n0,0,0", "all entries are zero"),
        ("0,1,1\n0,0,1\n0,0,0", "spectral radius is zero"),
        ("young,adult,old\n1,2,3\n4,5,6\n7,8,9", "'old' is not the name of a group"),
    ],
)
def test_bad_matrices(tmp_path, text, message):
    with pytest.raises(smfe.InputError, match=message):
        read(tmp_path, text)


def test_a_transposed_matrix_is_suspected():
    with pytest.warns(smfe.InputWarning, match="transpose"):
        AGES.replace({"mixing.contacts": np.transpose(AGES.mixing.contacts)})
