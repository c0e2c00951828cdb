import pytest

import smfe_ocp as smfe


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, **options):
        (tmp_path / "counts.csv").write_text(text, "utf-8")
        return smfe.read_series(tmp_path / "counts.csv", *arguments, **options)

    return read
