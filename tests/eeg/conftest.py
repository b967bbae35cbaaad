from dataclasses import replace

import pytest

from ictalens.eeg.lists import read_event_list
from tests.support.edf import saved
from tests.support.lists import HOUR


@pytest.fixture
def read(tmp_path):
    return lambda text, target=HOUR, **options: read_event_list(
        saved(tmp_path, text, "list"), replace(target, **options)
    )
