from importlib.util import find_spec

import numpy as np
import pytest

from offtask.paradigms.screens import Text
from offtask.paradigms.window import lettering
from offtask.protocols.model import Look


def ink(item, look=None):
    return np.asarray(lettering.letter(item, 100, look or Look())) > 127


def extent(mask, axis):
    return np.ptp(np.flatnonzero(mask.any(axis=axis))) + 1


def test_words_have_their_size_in_degrees():
    word = ink(Text("HEMMEHHEMMEHHE", 0.75, pitch=0.75))
    assert extent(word, 1) == pytest.approx(75, abs=2)
    assert extent(word, 0) == pytest.approx(1050, abs=30)


@pytest.mark.parametrize("text", ["A long sentence that goes on. " * 20, "今、何を考えていましたか。" * 20])
def test_long_text_wraps_and_shrinks_into_its_box(text):
    mask = ink(Text(text, 0.3, box=(5, 3)))
    assert 400 < extent(mask, 0) <= 500 and 200 < extent(mask, 1) <= 300


@pytest.mark.skipif(not find_spec("bidi"), reason="needs the [lab] extra")
@pytest.mark.parametrize("shaping", [True, False])
def test_right_to_left_text_starts_at_the_top_right(monkeypatch, shaping):
    if not shaping:
        monkeypatch.setattr(lettering.features, "check", lambda feature: False)
    # The tall letter is the first word; the small ones fill several lines.
    mask = ink(Text("ל " + "ייי " * 12, 0.4, box=(4, 9)), Look(right_to_left=True))
    top = mask[mask.any(axis=1).argmax()]
    assert np.flatnonzero(top).min() > 0.8 * len(top)
