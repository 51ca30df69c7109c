import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis.cli.main import COMMANDS


@pytest.fixture(scope="module")
def one_ecg(tmp_path_factory):
    """One ECG in whole µV as WFDB, CSV, DAT and IGB; the last two are written here, not by the library."""
    folder = tmp_path_factory.mktemp("formats")
    eight = (
        sa.simulate_ecg(noise_mv=0.01, rr_sd_ms=20)
        .ecg.data.drop(columns=["LIII", "aVR", "aVL", "aVF"])
        .round(3)
    )
    ecg = sa.Ecg.from_dataframe(eight)
    ecg.write(folder / "a.hea")
    ecg.write(folder / "b.csv")
    np.savetxt(folder / "c.dat", np.column_stack([1000 * eight.index, ecg.data]), "%.4f")
    wilson, ground = (eight["LI"] + eight["LII"]) / 3, 0 * eight["LI"]
    nodes = np.column_stack(
        [eight.iloc[:, 2:].add(wilson, axis=0), ground, eight["LI"], ground, eight["LII"]]
    )
    header = "x:10 y:1 z:1 t:5000 type:float systeme:little_endian inc_t:2 unites_t:ms unites:mV"
    (folder / "d.igb").write_bytes(header.ljust(1023).encode() + b"\f" + nodes.astype("<f4").tobytes())
    (folder / "electrodes.txt").write_text("\n".join(map(str, range(10))))
    return folder, ecg.measure().summary


@pytest.mark.parametrize("name", ["a.hea", "b.csv", "c.dat", "d.igb"])
def test_one_ecg_in_four_formats_gives_the_same_measurements(cli, one_ecg, name):
    folder, expected = one_ecg
    flags = ["--electrode-file", folder / "electrodes.txt"] if name.endswith("igb") else []
    status, out, _ = cli("measure", folder / name, "--json", *flags)
    assert status == 0
    summary = json.loads(out)["summary"]
    assert summary.pop("median_class") == "dominant"
    assert summary == pytest.approx({key: expected[key] for key in summary}, rel=2e-3, abs=0.05)


def test_demo_shows_our_values_beside_the_devices(cli):
    status, out, err = cli("demo")
    assert (status, err) == (0, "")
    ours, *_, device = next(line for line in out.splitlines() if line.startswith("QT ")).split()[1:]
    assert device == "368"
    assert int(ours) == pytest.approx(368, abs=25)


@pytest.mark.parametrize("command", ["measure", "info"])
@pytest.mark.parametrize(
    "content", [None, b"", b"Dear colleague,\nno ECG today.\n", bytes(range(256)) * 9, "cut"]
)
def test_bad_input_is_one_line_and_status_1(cli, one_ecg, tmp_path, command, content):
    path = tmp_path / "a.hea"
    if content == "cut":
        path.write_bytes((one_ecg[0] / "a.hea").read_bytes())
        path.with_suffix(".dat").write_bytes((one_ecg[0] / "a.dat").read_bytes()[:999])
    elif content is not None:
        path.write_bytes(content)
    status, out, err = cli(command, path)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert err.startswith(f"error: {tmp_path}")


@pytest.mark.parametrize("arguments", [[], ["measure"], ["measure", "x", "--fs", "fast"], ["weigh"]])
def test_wrong_usage_is_status_2(cli, arguments):
    assert cli(*arguments)[0] == 2


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    status, out, _ = cli(command, "--help")
    assert status == 0
    assert out.startswith(f"usage: signalanalysis {command}")


def test_saved_waves_are_taken_back_and_not_replaced_unasked(cli, one_ecg, tmp_path):
    record, table = one_ecg[0] / "a.hea", tmp_path / "waves.csv"
    assert cli("measure", record, "--waves", table)[0] == 0
    waves = pd.read_csv(table)
    waves.loc[waves["wave"] == "T", "offset"] += 0.03
    waves.to_csv(table, index=False)
    assert cli("measure", record, "--waves", table)[0] == 1
    summary = json.loads(cli("measure", record, "--json", "--fiducials", table)[1])["summary"]
    assert summary["qt_ms"] == pytest.approx(one_ecg[1]["qt_ms"] + 30, abs=0.1)


def modules_after(code):
    command = [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return {name.split(".")[0] for name in output.split()}


def test_the_command_starts_without_numpy():
    assert "numpy" not in modules_after("import signalanalysis.cli.main")


def test_measuring_loads_no_heavy_library(one_ecg):
    loaded = modules_after(f"import signalanalysis as sa; sa.read({str(one_ecg[0] / 'a.hea')!r}).measure()")
    assert not loaded & {
        "matplotlib",
        "wfdb",
        "scipy",
        "dask",
        "pypdfium2",
        "h5py",
        "torch",
        "tools",
        "signalplot",
    }


@pytest.mark.parametrize("flag", ["--method", "--species", "--vcg-method"])
def test_an_unknown_choice_is_wrong_usage(cli, flag):
    status, _, errors = cli("measure", "ecg.hea", flag, "foo")
    assert (status, "'foo'" in errors) == (2, True)
