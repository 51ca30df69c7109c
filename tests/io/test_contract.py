"""What every reader and writer must do. A format joins by adding its module to tests/samples."""

import faulthandler
import importlib
import pkgutil
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import signalanalysis as sa
from signalanalysis.io.registry import open_recording, readers, writers
from tests import samples

MODULES = [module.name for module in pkgutil.iter_modules(samples.__path__)]
MODULES = [name for name in MODULES if hasattr(importlib.import_module(f"tests.samples.{name}"), "write")]
HANG_SECONDS = 120
STATE_NO_LENGTH = {"csv", "dat", "ensite", "workmate"}
seeded = settings(derandomize=True, database=None, deadline=None, phases=[Phase.explicit, Phase.generate])


def build(module, folder):
    return importlib.import_module(f"tests.samples.{module}").write(folder)


@pytest.fixture(scope="module", params=MODULES)
def sample(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param) / "données de l'étude [1]"
    folder.mkdir()
    return build(request.param, folder)


@pytest.fixture(scope="module")
def whole(sample):
    return open_recording(sample.path, **sample.options).loaded()


@pytest.fixture(scope="module")
def files(sample, whole):
    """Every file that the sample is read from."""
    return sorted(file for file in {sample.path, *map(Path, whole.meta["files"])} if file.is_file())


@contextmanager
def changed(file, content):
    """Give a file other content, or with None remove it, for a while."""
    original = file.read_bytes()
    file.unlink() if content is None else file.write_bytes(content)
    try:
        yield
    finally:
        file.write_bytes(original)


def attempt(sample):
    """(signal, warned), or (None, False) after a clear refusal. Anything else fails the test."""
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=2)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sa.SignalWarning)
            signal = sa.read(sample.path, **sample.options)
            assert len(signal.data) and signal.annotations is not None
        return signal, bool(caught)
    except sa.SignalError as error:
        assert str(sample.path.parent) in str(error) or sample.path.name in str(error)
        assert "\n" not in str(error)
        return None, False
    finally:
        faulthandler.cancel_dump_traceback_later()


def test_every_reader_has_a_sample(tmp_path):
    formats = set()
    for module in MODULES:
        (tmp_path / module).mkdir()
        formats.add(build(module, tmp_path / module).format)
    assert formats == {reader.name for reader in readers()}


def test_rate_values_and_units(sample):
    signal = sa.read(sample.path, **sample.options)
    assert signal.meta["format"] == sample.format
    assert signal.fs == pytest.approx(sample.fs, rel=1e-6)
    assert sample.values_mv
    for name, values in sample.values_mv.items():
        np.testing.assert_allclose(signal.data[name], values, rtol=0, atol=sample.tolerance_mv)


def test_recognised_by_content_and_not_by_extension(sample, whole):
    if not sample.path.is_file():
        pytest.skip("a folder has no content of its own")
    if sample.format == "prucka":
        pytest.skip("its samples are a bare table, which only its name ties to the .inf beside it")
    renamed = sample.path.rename(sample.path.with_suffix(".unknown"))
    try:
        recording = open_recording(renamed, **sample.options)
        assert recording.meta["format"] == sample.format
        np.testing.assert_array_equal(recording.samples(), whole.samples())
    finally:
        renamed.rename(sample.path)


@settings(seeded, max_examples=8)
@given(data=st.data())
def test_a_partial_read_equals_a_slice(sample, whole, data):
    first = data.draw(st.integers(0, whole.n_samples - 1))
    last = data.draw(st.integers(first + 1, whole.n_samples))
    columns = data.draw(st.lists(st.sampled_from(range(len(whole.names))), min_size=1, unique=True))
    start, stop = (whole.start_time + row / whole.fs for row in (first, last))
    names = [whole.names[column] for column in columns]
    part = sa.read(sample.path, **sample.options | {"channels": names, "start": start, "stop": stop}).data
    assert list(part.columns) == names
    np.testing.assert_array_equal(part, whole.samples()[first:last, columns])
    np.testing.assert_allclose(part.index, whole.times()[first:last], rtol=0, atol=1e-9)


def test_a_missing_file_is_named(sample):
    with pytest.raises(FileNotFoundError, match="absent") as raised:
        sa.read(sample.path.with_stem("absent"), **sample.options | {"format": sample.format})
    assert isinstance(raised.value, sa.SignalError)


@pytest.mark.parametrize("content", [b"", b"Dear colleague,\nsee the attachment.\n", bytes(range(256)) * 9])
def test_an_empty_or_foreign_file_is_refused(sample, content, tmp_path):
    path = tmp_path / sample.path.name
    path.write_bytes(content)
    with pytest.raises(sa.SignalError, match=path.stem):
        sa.read(path, **sample.options | {"format": sample.format})


def assert_not_misread(sample, whole):
    """Without a warning, there must be the same channels with the same values.

    Rows may be missing at the end: a format that states no length cannot know that whole ones are gone.
    """
    signal, warned = attempt(sample)
    if signal is not None and not warned:
        assert list(signal.data.columns) == whole.names
        assert signal.fs == pytest.approx(whole.fs, rel=1e-4)
        np.testing.assert_allclose(signal.data, whole.samples()[: len(signal.data)], atol=sample.tolerance_mv)
        assert len(signal.data) == whole.n_samples or sample.format in STATE_NO_LENGTH


def test_a_lost_file_is_never_silently_misread(sample, whole, files):
    for file in files:
        with changed(file, None):
            assert_not_misread(sample, whole)


@settings(seeded, max_examples=30)
@given(which=st.integers(0, 11), seed=st.integers(0, 2**32), place=st.sampled_from(["start", "any", "end"]))
@example(which=0, seed=0, place="last byte")
def test_a_cut_file_is_never_silently_misread(sample, whole, files, which, seed, place):
    file = files[which % len(files)]
    content = file.read_bytes()
    size = len(content)
    low, high = {"start": (0, min(size, 600)), "any": (0, size), "end": (max(0, size - 40), size)}.get(
        place, (size - 1, size)
    )
    with changed(file, content[: np.random.default_rng(seed).integers(low, high)]):
        assert_not_misread(sample, whole)


@settings(seeded, max_examples=30)
@given(
    which=st.integers(0, 11),
    seed=st.integers(0, 2**32),
    reach=st.sampled_from([200, 2000, 10**9]),
    patches=st.lists(
        st.binary(min_size=1, max_size=4)
        | st.sampled_from([b"0", b"-", b"\n", b"9" * 12, b"\xff" * 4, b"nan"]),
        min_size=1,
        max_size=4,
    ),
)
def test_changed_bytes_give_a_result_or_a_clear_error(sample, files, which, seed, reach, patches):
    file = files[which % len(files)]
    content = bytearray(file.read_bytes())
    places = np.random.default_rng(seed).integers(0, min(reach, len(content)), len(patches))
    for place, patch in zip(places, patches, strict=True):
        content[place : place + len(patch)] = patch
    with changed(file, content):
        attempt(sample)


# A format that is only ever written has no round trip.
READ_BACK = [writer for writer in writers() if not writer.suffixes[0].startswith(".strips")]
WRITTEN = [suffix for writer in READ_BACK for suffix in writer.suffixes]
edf_limits = pytest.mark.filterwarnings("ignore:.*(more than EDF's 16 bits|EDF cannot mark a sample)")


def assert_round_trip(back, values, suffix):
    """Within 0.1 µV; or for EDF, which has only 16 bits, within one step of each channel's range."""
    assert back.shape == values.shape
    for found, expected in zip(np.asarray(back).T, values.T, strict=True):
        step = np.nanmax(np.abs(expected), initial=0) / 32767 if suffix == ".edf" else 0
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=max(step, 1e-4))


@edf_limits
@pytest.mark.parametrize("suffix", [writer.suffixes[0] for writer in READ_BACK])
def test_every_sample_converts_to_every_format(sample, whole, suffix, tmp_path):
    path = sa.read(sample.path, **sample.options).write(tmp_path / f"out{suffix}")
    back = open_recording(path, channels=whole.names)
    assert back.fs == pytest.approx(whole.fs, rel=1e-6)
    assert_round_trip(back.samples(), whole.samples(), suffix)


@edf_limits
@pytest.mark.parametrize("suffix", WRITTEN)
@settings(seeded, max_examples=12)
@given(
    values=arrays(float, st.tuples(st.integers(20, 60), st.just(3)), elements=st.floats(-50, 50)),
    fs=st.sampled_from([100, 360, 500, 977, 2034.5]),
    gap=st.integers(1, 18),
)
@example(values=np.full((20, 3), 1e-106), fs=100, gap=1)
def test_what_is_written_reads_back(suffix, tmp_path_factory, values, fs, gap):
    values[gap, 1] = np.nan
    ecg = sa.Ecg.from_array(values, fs, ["II", "V1", "V5"])
    back = sa.read(ecg.write(tmp_path_factory.mktemp("written") / f"étude 1.v2{suffix}"))
    assert list(back.data.columns) == ["LII", "V1", "V5"]
    assert back.fs == pytest.approx(fs, rel=1e-6)
    assert_round_trip(back.data, values, suffix)


@pytest.mark.parametrize("suffix", WRITTEN)
def test_writers_keep_identifiers_out_and_existing_files_whole(suffix, tmp_path):
    ecg = sa.Ecg.from_array(np.arange(60.0).reshape(30, 2) / 50, 500, ["II", "V1"])
    ecg.meta["patient"] = {"id": "ID-4711", "name": "Surname"}
    path = ecg.write(tmp_path / f"out{suffix}")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    assert not any(secret in content for content in before.values() for secret in (b"ID-4711", b"Surname"))
    with pytest.raises(FileExistsError):
        ecg.write(path)
    with pytest.raises(FileExistsError, match="input"):
        sa.read(path).write(path, overwrite=True)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
