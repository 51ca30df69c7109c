import os
import shutil

import pytest

import signalanalysis as sa
import signalplot

# Chromium's own services stay off the network, whatever the page does.
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def unavailable(reason):
    (pytest.fail if os.environ.get("SIGNALANALYSIS_REQUIRE_DATA") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def ecg():
    """At 75 beats a minute, so that no two QTc formulas agree."""
    return sa.simulate_ecg(heart_rate_bpm=75, qt_ms=380, noise_mv=0.005).ecg


@pytest.fixture(scope="session")
def result(ecg):
    return ecg.measure()


@pytest.fixture(scope="session")
def report(ecg, result, tmp_path_factory):
    return signalplot.report.write(ecg, tmp_path_factory.mktemp("report") / "case.html", measurements=result)


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        unavailable("needs Chromium on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("needs the package playwright")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Open a report. The test fails on any console message, script error, dialog or request of its page."""
    contexts, problems = [], []

    def open_page(path, **options):
        contexts.append(browser.new_context(**{"viewport": {"width": 1300, "height": 800}, **options}))
        page = contexts[-1].new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error.stack))
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == path.as_uri() or problems.append(request.url))
        page.goto(path.as_uri())
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert problems == []


@pytest.fixture(scope="session")
def unusual():
    """Makers of recordings that lack something that a report usually shows."""
    import numpy as np

    def leads(*names, **simulated):
        data = sa.simulate_ecg(**simulated).ecg.data
        return data[list(names)] if names else data

    def printed():
        data = leads().copy()
        for place, name in enumerate(data.columns):
            if name != "LII":
                data.loc[data.index // 2.5 != place // 3, name] = np.nan
        return sa.Ecg.from_dataframe(data)

    def electrograms(surface):
        spikes = np.gradient(leads("V1").to_numpy()[:, 0]) * 10
        return (
            leads(*surface).iloc[:, : len(surface)].assign(**{"CS 1-2": spikes, "RV d": np.roll(spikes, 20)})
        )

    return {
        "one lead": lambda: leads("LII"),
        "xyz": lambda: sa.simulate_ecg().vcg,
        "flat": lambda: 0 * leads(),
        "one beat": lambda: leads().loc[0.1:1.05],
        "ten samples": lambda: leads().iloc[240:250],
        "printed": printed,
        "microvolts": lambda: 1000 * leads(),
        "electrograms": lambda: electrograms(["LI", "LII"]),
        "electrograms alone": lambda: electrograms([]),
    }
