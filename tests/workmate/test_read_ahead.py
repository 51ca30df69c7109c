from dataclasses import replace

import numpy as np
import pytest

from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import FormatError
from signalanalysis.core.recording import Recording
from signalanalysis.workmate.read_ahead import read_ahead

STORED = np.arange(190).reshape(95, 2)
RECORDING = Recording.from_stored(STORED, 100, [Channel("a"), Channel("b")])


def test_each_range_is_read_once_a_pass_and_any_other_on_demand():
    asked = []

    def fetch(start, stop, columns):
        asked.append(start)
        return RECORDING.fetch(start, stop, columns)

    with read_ahead(replace(RECORDING, fetch=fetch)) as recording:
        for _ in range(2):
            np.testing.assert_array_equal(
                np.vstack([recording.stored(*r) for r in recording.chunks(10)]), STORED
            )
        assert sorted(asked) == sorted(2 * list(range(0, 95, 10)))
        np.testing.assert_array_equal(recording.stored(0, 10), STORED[:10])
        np.testing.assert_array_equal(recording.fetch(10, 20, [1]), STORED[10:20, [1]])


def test_an_error_comes_when_its_range_is_asked_for():
    def fetch(start, stop, columns):
        if start:
            raise FormatError("cut short")
        return STORED[start:stop]

    with read_ahead(replace(RECORDING, fetch=fetch)) as recording:
        assert len(recording.stored(0, 10)) == 10
        with pytest.raises(FormatError, match="cut short"):
            recording.stored(10, 20)
