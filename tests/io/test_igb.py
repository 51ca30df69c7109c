import gzip
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signalanalysis as sa
from signalanalysis.io.electrodes import read_electrode_nodes
from signalanalysis.io.igb_file import IgbFile
from signalanalysis.io.registry import open_recording
from tests.samples.igb import ELECTRODES, electrode_file, header, igb_file, potentials

VALUES = potentials()
TYPES = {"byte": "u1", "char": "i1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
TYPES |= {"hfloat": "f2", "float": "f4", "double": "f8"}


def packed(path):
    path.write_bytes(gzip.compress(path.read_bytes()))
    return path


@pytest.fixture(params=["plain", "gzip"])
def saved(request, tmp_path):
    def save(values=VALUES, name="phie.igb", **fields):
        path = igb_file(tmp_path / name, values, **fields)
        return packed(path) if request.param == "gzip" else path

    return save


@pytest.mark.parametrize(("type", "dtype"), [*TYPES.items(), ("long", "i4"), ("long", "i8")])
def test_every_type_in_both_byte_orders(saved, type, dtype):
    stored = np.arange(120).reshape(30, 4) * (1 if dtype[0] == "u" else -1)
    for order, name in (("<", "little_endian"), (">", "big_endian")):
        path = saved(stored.astype(order + dtype), type=type, systeme=name, facteur=0.25, zero=-3)
        assert_allclose(sa.read(path).data, stored * 0.25 - 3)


def test_twelve_leads_and_nodes_together(saved, tmp_path):
    path, electrodes = saved(unites="uV"), electrode_file(tmp_path)
    ra, la, ll, v2 = (VALUES[:, ELECTRODES[name]].astype(float) / 1000 for name in ("RA", "LA", "LL", "V2"))
    ecg = sa.read(path, electrode_file=electrodes)
    assert type(ecg) is sa.Ecg and ecg.data.shape == (60, 12)
    expected = [la - ra, ll - ra, ll - la, ra - (la + ll) / 2, ll - (ra + la) / 2, v2 - (ra + la + ll) / 3]
    assert_allclose(ecg.data[["LI", "LII", "LIII", "aVR", "aVF", "V2"]].T, expected, atol=1e-12)
    both = sa.read(path, electrode_file=electrodes, nodes=5)
    assert_allclose(both.data[["LI", "node 5"]].T, [la - ra, v2], atol=1e-12)


@pytest.mark.parametrize("nodes", [[39_999, 7, 20_000, 8], "39999,7-8, 20000", np.arange(0, 40_000, 1000)])
def test_a_mesh_needs_its_nodes_chosen(saved, nodes):
    values = potentials(9, 40_000)
    path = saved(values)
    with pytest.raises(sa.SignalError, match="40000 nodes.*electrode_file=.*nodes="):
        sa.read(path)
    egm = sa.read(path, nodes=nodes, start=0.004)
    columns = [39_999, 7, 8, 20_000] if isinstance(nodes, str) else nodes
    assert type(egm) is sa.Egm and list(egm.data.columns) == [f"node {node}" for node in columns]
    assert_array_equal(egm.data, values[2:, columns])


def test_offsets_beyond_four_gigabytes(tmp_path):
    nodes, path = 2**28, tmp_path / "phie.igb"
    with path.open("wb") as file:  # sparse: it takes no room
        file.write(header(5, nodes))
        file.seek(1024 + 4 * (5 * nodes - 1))
        file.write(np.array(1.5, "<f4").tobytes())
    assert sa.read(path, nodes=[nodes - 1, 0]).data.values.tolist() == [[0, 0]] * 4 + [[1.5, 0]]


@pytest.mark.parametrize("nodes", [[20], [-1], [], [1.5], "5-2", "a", "0-99999999999"])
def test_bad_nodes(tmp_path, nodes):
    with pytest.raises(sa.SignalError, match="nodes"):
        sa.read(igb_file(tmp_path / "phie.igb", VALUES), nodes=nodes)


def test_a_run_still_being_written(saved):
    path = saved(t=10**9)
    path.write_bytes(path.read_bytes()[:-1001])
    with pytest.warns(sa.SignalWarning, match="still being written|ends early"):
        data = sa.read(path).data
    assert 40 < len(data) < 50
    assert_array_equal(data, VALUES[: len(data)])


def test_time_axis(tmp_path):
    path = tmp_path / "phie.igb"
    assert_allclose(sa.read(igb_file(path, VALUES, org_t=100, inc_t=12.9)).data.index[:2], [0.1, 0.1129])
    assert sa.read(igb_file(path, VALUES, inc_t=None, dim_t=0.59, unites_t="s")).fs == pytest.approx(100)
    with pytest.warns(sa.SignalWarning, match="disagree"):
        assert sa.read(igb_file(path, VALUES, dim_t=59)).fs == 500
    with pytest.warns(sa.SignalWarning, match="500 Hz; using 1000 Hz"):
        assert sa.read(igb_file(path, VALUES), dt=0.001).fs == 1000
    with pytest.raises(sa.SignalError, match="dt="):
        sa.read(igb_file(path, VALUES, inc_t=None))
    assert sa.read(path, dt=0.004).fs == sa.read(path, fs=250).fs == 250


@pytest.mark.parametrize("field", ["unites", "unites_t", "systeme"])
def test_what_is_assumed_is_said(tmp_path, field):
    with pytest.warns(sa.SignalWarning, match="assumed"):
        assert_array_equal(sa.read(igb_file(tmp_path / "a.igb", VALUES, **{field: None})).data, VALUES)


@pytest.mark.parametrize(
    "head",
    [
        header(60, 20)[:-1].rstrip().ljust(1024, b"\0"),
        (b"# t:5\r\n" + header(60, 20)[:-1].replace(b" t:", b",T:")).ljust(2047) + b"\f",
        header(60, 2, y=5, z=2, vect_z=1) + bytes(8),
    ],
    ids=["zero-padded", "two blocks", "grid"],
)
def test_other_writers_headers(tmp_path, head):
    (tmp_path / "a.igb").write_bytes(head + VALUES.tobytes())
    assert_array_equal(sa.read(tmp_path / "a.igb").data, VALUES)


@pytest.mark.parametrize(
    ("name", "values", "fields"),
    [
        ("vm.igb", VALUES, {}),
        ("run3.igb", VALUES - 85, {}),
        ("Ca_i.igb", VALUES, {"unites": "uM"}),
        ("flux.igb", VALUES.reshape(60, 5, 4), {"type": "vec4f"}),
    ],
)
def test_other_quantities_are_not_passed_off_as_electrograms(saved, tmp_path, name, values, fields):
    path = saved(values, name, **fields)
    for options in ({}, {"electrode_file": electrode_file(tmp_path)}):
        with pytest.raises(sa.SignalError, match="no ECG or electrogram"):
            sa.read(path, **options)
    with pytest.warns(sa.SignalWarning, match="not ECG leads or electrograms"):
        recording = open_recording(path, nodes=[2])
    assert {channel.kind for channel in recording.channels} == {"other"}
    assert_array_equal(recording.samples(), values[:, 2].reshape(60, -1))


def test_a_gzip_bomb_is_refused(tmp_path):
    path = tmp_path / "phie.igb.gz"
    path.write_bytes(gzip.compress(header(10**6, 10**6)) + gzip.compress(bytes(2**24)) * 64)
    with pytest.raises(sa.SignalError, match="unpacks to over"):
        sa.read(path, nodes=[0])


def lines(template, items=None):
    return "\n".join(template.format(name, node, row) for row, (name, node) in enumerate(items or ITEMS))


ITEMS = list(ELECTRODES.items())


@pytest.mark.parametrize(
    "text",
    [
        lines("{1}"),
        lines("{1:.18e}"),
        lines("{2} {1}"),
        lines("{1}\t{0}  # note 7", ITEMS[::-1]),
        "Torso 2\n\nname;node\n" + lines('"n{0}";"{1}";').lower(),
        ",name,node\n" + lines("{2},{0},{1}.0"),
        lines("{0} = {1}").replace("V", "C").replace("RL", "N").replace("LL", "F"),
        "10\nextra\n" + lines("{1}"),
        lines("{1}").replace("\n", ", "),
        ",".join(ELECTRODES) + "\n" + lines("{1}").replace("\n", ","),
        json.dumps(ELECTRODES, sort_keys=True),
    ],
)
def test_electrode_files_as_people_save_them(tmp_path, text):
    for encoding in ("utf-8", "utf-16"):
        (tmp_path / "e.txt").write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert list(read_electrode_nodes(tmp_path / "e.txt").items()) == ITEMS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lists 0 nodes"),
        (lines("{1}", ITEMS[1:]), "lists 9 nodes"),
        (lines("{0} {1}", ITEMS[1:]), "no node for V1"),
        (lines("{0} {1}") + "\nV1 4", "V1 two different nodes"),
        (lines("{0} {1}.5"), "whole number"),
        (lines("{0} {1}.000"), "whole number"),
        (lines("{0} 4.17E+06"), "whole number"),
        (lines('{0},"4,174,056"'), "several numbers"),
        (lines("{1} 2 3"), "several numbers"),
    ],
)
def test_doubtful_electrode_files_are_refused(tmp_path, text, cause):
    (tmp_path / "e.txt").write_text(text)
    with pytest.raises(sa.SignalError, match=cause):
        read_electrode_nodes(tmp_path / "e.txt")


def test_unknown_electrode_names_fall_back_on_the_order(tmp_path):
    (tmp_path / "e.txt").write_text(lines("site{2} {1}"))
    with pytest.warns(sa.SignalWarning, match="taken to be V1"):
        assert read_electrode_nodes(tmp_path / "e.txt") == ELECTRODES


@pytest.mark.filterwarnings("ignore:.*(100 of 667 frames|transmembrane)")
def test_real_files(shared):
    folder = shared / "formats/igb"
    expected = json.loads((folder / "expected.json").read_text())
    assert read_electrode_nodes(folder / "12LeadElectrodes.dat") == expected.pop("12LeadElectrodes.dat")
    assert len(expected) == 4
    for name, facts in expected.items():
        igb = IgbFile.open(folder / name)
        assert igb.fields == dict(token.split(":") for token in facts["header_tokens"])
        assert (igb.offset, igb.planned_frames) == (facts["header_bytes"], facts["n_frames_declared"])
        recording = open_recording(folder / name, nodes=range(igb.n_nodes) if "vm" in name else None)
        values = recording.samples()
        assert values.shape == (facts["n_frames"], facts["n_nodes"])
        assert recording.fs == pytest.approx(facts["sampling_rate_hz"])
        assert_allclose(recording.times()[[1, -1]] * 1000, [facts["dt_ms"], facts["last_time_ms"]])
        kinds = {(channel.unit, channel.kind) for channel in recording.channels}
        assert kinds == {(facts["unit"], "other" if "vm" in name else "unipolar")}
        assert_allclose([values.min(), values.max()], facts["min_max_mv"], rtol=0, atol=1e-6)
        for node, first in facts["first5_mv"].items():
            assert_allclose(values[:5, recording.names.index(node)], first, rtol=0, atol=1e-7)


def test_nodes_from_loadtxt_and_a_step_in_ms(tmp_path):
    path = igb_file(tmp_path / "phie.igb", VALUES)
    assert_array_equal(sa.read(path, nodes=np.array([3.0, 1.0])).data, VALUES[:, [3, 1]])
    with pytest.warns(sa.SignalWarning) as caught:
        sa.read(path, nodes=1, dt=2)
    assert "for 2 ms pass 0.002" in str(caught[0].message)


@pytest.mark.parametrize(
    "layout", ["# {names}\n{row}", "# {names}\n{column}", "{names}\n{column}", "{trailing}"]
)
def test_names_in_a_title_or_in_comments_give_the_order(tmp_path, layout):
    nodes = dict(
        zip(["RA", "LA", "RL", "LL", "V1", "V2", "V3", "V4", "V5", "V6"], range(20, 30), strict=True)
    )
    (path := tmp_path / "electrodes.dat").write_text(
        layout.format(
            names=" ".join(nodes),
            row=" ".join(map(str, nodes.values())),
            column="\n".join(map(str, nodes.values())),
            trailing="# V1 7\n" + "\n".join(f"{node} # {name}" for name, node in nodes.items()),
        )
    )
    assert read_electrode_nodes(path) == nodes


@pytest.mark.parametrize(
    "hint", ["RA LA RL LL V1-V6", "RA LA RL LL, then the chest", "RA LA RL LL follow V1 V2 V3 V4 V5 V6"]
)
def test_a_comment_that_hints_at_another_order_is_pointed_out(tmp_path, hint):
    (path := tmp_path / "electrodes.dat").write_text(f"# {hint}\n" + "\n".join(map(str, range(10))))
    with pytest.warns(sa.SignalWarning, match="not as a plain list"):
        assert read_electrode_nodes(path)["V1"] == 0
