import os
from pathlib import Path

import pytest

# The tests run on two processes; library threads would only compete with them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real databases and sample files, which belong to others and are not in the repository."""
    if not (SHARED / "data").is_dir():
        reason = "needs the real recordings in ../shared, which are not part of the repository"
        if os.environ.get("SIGNALANALYSIS_REQUIRE_DATA"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; gives (status, standard output, standard error)."""
    import warnings

    from signalanalysis import SignalWarning
    from signalanalysis.cli.main import main

    def run(*arguments):
        with warnings.catch_warnings():
            warnings.simplefilter("always", SignalWarning)
            try:
                status = main([str(argument) for argument in arguments])
            except SystemExit as exit:
                status = exit.code
        return (status, *capsys.readouterr())

    return run
