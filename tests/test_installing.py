"""The built wheel holds all that the library needs, away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("signalanalysis", "signalplot", "tools")


def test_the_wheel_runs_the_demo_beside_a_users_own_tools_py(tmp_path):
    source, site, work = tmp_path / "source", tmp_path / "site", tmp_path / "work"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    expected = {path.relative_to(source).as_posix() for p in PACKAGES for path in (source / p).rglob("*.*")}
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert expected - set(wheel.namelist()) == set()
        wheel.extractall(site)

    work.mkdir()
    (work / "tools.py").write_text("raise SystemExit('the library imported the tools.py of the user')")
    code = (
        "import signalanalysis.cli.main as m, signalplot.ecg; print(m.__file__); raise "
        "SystemExit(m.main(['demo']))"
    )
    run = subprocess.run(
        [sys.executable, "-c", code],
        cwd=work,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.startswith(str(site))
    assert "QTc Fridericia" in run.stdout
