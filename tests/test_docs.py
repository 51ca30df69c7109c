"""The manual's examples run, and its lists are complete."""

import re
import warnings
from pathlib import Path

import pytest

import signalanalysis as sa
from signalanalysis.measuring.electrograms import _FINDINGS

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if "_build" not in page.parts
]
WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text(encoding="utf-8"))]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_run(page, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SignalWarning)
        for example in EXAMPLE.finditer(text):
            # Padded, so that a traceback gives the line of the page.
            code = "\n" * text.count("\n", 0, example.start(1)) + example[1]
            exec(compile(code, str(page), "exec"), names)
    plt.close("all")


def test_every_summary_key_and_lead_column_is_defined():
    result = sa.simulate_ecg(duration=3).ecg.measure()
    page = (ROOT / "docs" / "metrics.md").read_text(encoding="utf-8")
    assert [key for key in [*result.summary, *result.leads] if f"`{key}`" not in page] == []


def test_every_flag_code_is_explained():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "signalanalysis").rglob("*.py"))
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    codes = set(re.findall(r'Flag\(\s*"(\w+)"', source))
    codes |= {code for code, _ in _FINDINGS.values()}
    assert "no_beats" in codes
    assert sorted(code for code in codes if f"`{code}`" not in manual) == []
