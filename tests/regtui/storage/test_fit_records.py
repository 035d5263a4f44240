"""A stored fit reads back as it was, whichever release stored it."""

import pytest

from regtui.session.history import cells
from regtui.storage.fit_records import record_from


@pytest.fixture
def record(new_driver):
    return new_driver().open("decay").type("counts = a + b*time").session.history[-1]


def test_a_record_keeps_the_parts_of_its_verdict(record):
    assert (record.verdict_word, record.warning_count) == ("CONVERGED", 1)
    read_back = record_from(record.to_fields() | {"verdict": "worded in some other way"})
    assert read_back._replace(verdict=record.verdict) == record
    assert cells(read_back, None)[3] == "converged !1"


@pytest.mark.parametrize(
    ("headline", "cell"),
    [
        ("CONVERGED", "converged"),
        ("PREDICTED, with 1 warning", "predicted !1"),
        ("NOT CONVERGED, with 12 warnings", "not converged !12"),
    ],
)
def test_a_record_that_has_only_a_headline_is_listed_in_full(record, headline, cell):
    fields = record.to_fields() | {"verdict": headline}
    del fields["verdict_word"], fields["warning_count"]
    assert cells(record_from(fields), None)[3] == cell
