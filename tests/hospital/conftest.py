import json

import pytest


@pytest.fixture(scope="session")
def real(shared):
    """A real sample file's path and its right values."""

    def find(folder, name):
        expected = json.loads((shared / "formats" / folder / "expected.json").read_text("utf-8"))
        return shared / "formats" / folder / name, expected[name]

    return find


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="ecg"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
