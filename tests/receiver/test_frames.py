import numpy as np
import pytest

from streamdec import load_code
from streamdec.receiver.grading import Grade
from streamdec.receiver.health.frames import FrameGrader

CODE = load_code("window-16k")


def grade_of(posteriors):
    grader = FrameGrader(CODE, 5, is_vouched=True)
    grader.add(posteriors)
    return grader.grade()


@pytest.mark.parametrize(("ties", "grade"), [(1, Grade.SOUND), (3, Grade.UNSOUND)])
def test_one_tie_does_not_condemn_a_frame_that_has_barely_begun(ties, grade):
    posteriors = np.full(3 * CODE.bits_per_step, 127, np.int8)
    posteriors[np.flatnonzero(CODE.information)[:ties]] = 0
    assert grade_of(posteriors).grade == grade


def test_checks_are_tested_wherever_the_decoder_has_not_vouched_for_them():
    posteriors = np.full(CODE.constraint_length, 127, np.int8)
    posteriors[0] = -126
    assert grade_of(posteriors).unsatisfied > 0
