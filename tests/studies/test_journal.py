import pytest
from journal import fingerprint, run_all

TASKS = [(1, "a"), (2, "b"), (3, "c")]


def stops_at_the_third(number, name):
    if number == 3:
        raise KeyboardInterrupt
    return {"name": name, "attempt": 1}


@pytest.mark.parametrize(("code", "attempts"), [("same", [1, 1, 2]), ("changed", [2, 2, 2])])
def test_an_interrupted_study_keeps_the_rows_of_the_same_code(tmp_path, code, attempts):
    journal = tmp_path / "unfinished.jsonl"
    with pytest.raises(KeyboardInterrupt):
        run_all(stops_at_the_third, TASKS, journal, "same", jobs=1)
    journal.write_text(journal.read_text() + '{"code": "sa')

    rows = run_all(lambda number, name: {"name": name, "attempt": 2}, TASKS, journal, code, jobs=1)

    assert [row["name"] for row in rows] == ["a", "b", "c"]
    assert [row["attempt"] for row in rows] == attempts


def test_the_fingerprint_follows_the_content(tmp_path):
    source = tmp_path / "solver.py"
    source.write_text("steps = 1")
    before = fingerprint([source])
    source.write_text("steps = 2")
    assert fingerprint([source]) != before
