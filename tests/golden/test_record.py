"""The golden check can fail, and recording cannot hide what it finds."""

from pathlib import Path

import pytest

from tests.golden import answers
from tests.golden.cases import Golden
from tests.golden.record import record

FILE = Path("answers.json")
GOLDEN = Golden("uflp", "savings", "med-like/60-30-1", {"solver.beta": 0.3})
# The same solver with another bias stands for an earlier version of its code.
EARLIER = Golden("uflp", "savings", "med-like/60-30-1", {"solver.beta": 0.05})


def fault():
    return answers.fault(GOLDEN, answers.read(FILE).get(GOLDEN.name), answers.entry_of(GOLDEN))


def test_a_changed_answer_fails_and_is_not_recorded():
    """Under unchanged revisions the check asks for a new one, and the file stays as it was."""
    answers.write({GOLDEN.name: answers.entry_of(EARLIER)}, FILE)
    before = FILE.read_text()
    assert "objective was" in fault()
    assert "raise `revision` in the @solver of savings" in fault()
    assert record([GOLDEN], FILE) == [fault()]
    assert FILE.read_text() == before


@pytest.mark.parametrize("raised", ["solver", "case"])
@pytest.mark.parametrize("source", [EARLIER, GOLDEN], ids=["changed", "unchanged"])
def test_a_raised_revision_fails_until_it_is_recorded(source, raised):
    """Whether or not the answer has changed, the file must follow either revision."""
    entry = answers.entry_of(source)
    entry["revisions"][raised] -= 1
    answers.write({GOLDEN.name: entry}, FILE)
    assert "recorded under the revisions" in fault()
    assert record([GOLDEN], FILE) == []
    assert fault() is None


def test_a_new_golden_fails_until_it_is_recorded():
    """A golden without an entry does not pass unnoticed."""
    assert "no answer is recorded" in fault()
    assert record([GOLDEN], FILE) == []
    assert fault() is None


def test_a_changed_evaluation_asks_for_the_problem_s_revision():
    """A checker that is off by a millionth fails, but other last bits do not."""
    golden = Golden("uflp", None, "med-like/20-10-1", solution={"open": [1, 4]})
    recorded, present = answers.entry_of(golden), answers.entry_of(golden)
    recorded["answer"]["objective"] *= 1 + 1e-14
    assert answers.fault(golden, recorded, present) is None
    recorded["answer"]["objective"] *= 1 + 1e-6
    assert "raise the revision of the problem uflp" in answers.fault(golden, recorded, present)
