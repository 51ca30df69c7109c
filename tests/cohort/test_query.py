import csv
import io
import json
from contextlib import nullcontext

import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis import cohort
from signalanalysis.cohort.quality import qtc_is_consistent
from signalanalysis.cohort.user_tables import read_table
from tests.cohort.archive import report

LABS = (
    "patient_id,taken,k\n007,2020-08-01 09:03:32,4.1\n007,2020-08-05 09:03:32,5.25\n8,2020-09-03 09:03:32,3\n"
)


@pytest.fixture
def made(batch, folder, dataset):
    """Three ECGs of two patients, on 4 August 2020 at 09:03:32. Their true rate is 60 and QT 380 ms."""
    for name, id, age, qt, qtc in (
        ("a", "007", 40, 380, 380),
        ("b", "8", 50, 380, 450),
        ("c", "8", 60, 480, 480),
    ):
        device = f"<QTInterval>{qt}</QTInterval><QTCorrected>{qtc}</QTCorrected>"
        fields = {"PatientID": id, "PatientAge": age, "AgeUnits": "YEARS", "VentricularRate": 60}
        report(folder / f"{name}.xml", "=1+1" if name == "a" else "Sinus rhythm", device, **fields)
    (folder / "bad.xml").write_text("<RestingECG>")
    batch()
    return dataset


def test_own_tables_join_by_patient(made, tmp_path):
    path = tmp_path / "la'bs [1].csv"
    path.write_text(LABS)
    frame = pd.read_csv(path, dtype={"patient_id": str})
    frame.to_parquet(tmp_path / "labs.parquet")
    sql = "SELECT age_years, sum(k) AS k FROM records JOIN labs USING (patient_id) GROUP BY 1 ORDER BY 1"
    hashed = frame.assign(patient_id=cohort.hash_ids(made, frame.patient_id))
    for labs in (path, tmp_path / "labs.parquet", frame, frame.astype({"patient_id": "category"}), hashed):
        assert list(cohort.query(made, sql, tables={"labs": labs}).k) == [9.35, 3, 3]
    renamed = frame.rename(columns={"patient_id": "MRN"})
    assert len(cohort.query(made, sql, tables={"labs": renamed}, patient_column="mrn")) == 3
    with pytest.warns(sa.SignalWarning, match="leading zeros"):
        assert list(cohort.query(made, sql, tables={"labs": pd.read_csv(path)}).k) == [3, 3]
    with pytest.warns(sa.SignalWarning, match="no patient of the table"):
        cohort.query(made, sql, tables={"labs": frame.assign(patient_id="x")})
    made.with_name(made.name + ".key").rename(tmp_path / "moved.key")
    with pytest.raises(sa.SignalError, match="key .* does not exist"):
        cohort.query(made, sql, tables={"labs": path})
    assert len(cohort.query(made, sql, tables={"labs": path}, key=tmp_path / "moved.key")) == 3


def test_the_nearest_value_in_time(made, tmp_path):
    (tmp_path / "labs.csv").write_text(LABS)

    def nearest(window):
        joined = f"records JOIN nearest(labs, taken{window}) USING (record_id)"
        sql = f"SELECT k, days_from_ecg FROM {joined} ORDER BY age_years"
        return cohort.query(made, sql, tables={"labs": tmp_path / "labs.csv"}).to_numpy().tolist()

    assert nearest("") == [[5.25, 1], [3, 30], [3, 30]]
    assert nearest(", days_after := 0") == [[4.1, -3]]
    assert nearest(", days_before := 2, days_after := 0") == []
    with pytest.raises(sa.SignalError, match="cannot be negative"):
        nearest(", days_before := -7")
    (tmp_path / "labs.csv").write_text("patient_id,taken,k\n007,01/08/20,4\n")
    with pytest.warns(sa.SignalWarning, match="stays text"), pytest.raises(sa.SignalError):
        nearest("")


def test_a_zoned_time_counts_by_its_own_clock(made):
    taken = cohort.query(made, "SELECT recorded_at FROM records ORDER BY age_years")["recorded_at"][:1]
    labs = pd.DataFrame({"patient_id": "007", "taken": taken.dt.tz_localize("+08:00")})
    with pytest.warns(sa.SignalWarning, match="time zones"):
        found = cohort.query(made, "SELECT days_from_ecg FROM nearest(labs, taken)", tables={"labs": labs})
    assert list(found["days_from_ecg"]) == [0]
    with pytest.raises(sa.SignalError, match="a name for each"):
        cohort.query(made, "SELECT 1", tables=["labs.csv"])


def test_exported_text_is_no_formula(made, cli, tmp_path):
    sql = """SELECT statements[1] AS "=x", -1.5 AS n, '@a' AS t, statements FROM records ORDER BY age_years"""
    assert cli("query", made, sql, "-o", tmp_path / "out.csv")[0] == 0
    for text in ((tmp_path / "out.csv").read_text(), cli("query", made, sql, "--csv")[1]):
        heading, first, *_ = csv.reader(io.StringIO(text))
        assert (heading[0], first[:3], json.loads(first[3])[0]) == ("'=x", ["'=1+1", "-1.5", "'@a"], "=1+1")
    status, _, errors = cli("query", made, sql, "-o", tmp_path / "out.csv")
    assert status == 1 and "--overwrite" in errors
    cohort.export(made, sql, tmp_path / "o'ut.parquet")
    assert pd.read_parquet(tmp_path / "o'ut.parquet")["=x"][0] == "=1+1"
    with pytest.raises(sa.SignalError, match="inside the dataset"):
        cohort.export(made, sql, made / "records" / "x.parquet")


def test_the_command_and_its_errors(made, cli, tmp_path):
    (tmp_path / "my labs.csv").write_text(LABS)
    status, output, _ = cli(
        "query", made, "SELECT max(k) AS top FROM my_labs", "--table", tmp_path / "my labs.csv"
    )
    assert (status, output.split()) == (0, ["top", "5.25"])
    for sql in ("SELEC 1", "SELECT nothing FROM records", "", "LOAD no_such_extension"):
        status, _, errors = cli("query", made, sql)
        assert status == 1 and errors.startswith("error: ") and errors.count("\n") == 1
    assert "cannot install or load" in errors
    settings = "SELECT value FROM duckdb_settings() WHERE name LIKE 'auto%_known_extensions'"
    assert list(cohort.query(made, settings).value) == ["false", "false"]
    for name in ("records", 'x"; DROP VIEW records; --'):
        with pytest.raises(sa.SignalError, match="cannot name a table"):
            cohort.query(made, "SELECT 1", tables={name: tmp_path / "my labs.csv"})
    assert "not a dataset" in cli("summary", tmp_path)[2]


def test_summary_and_quality_control(made, cli):
    summary = cohort.summary(made)
    expected = {"recordings": 3, "patients": 2, "female": 3, "failures": 1, "device_qtc_inconsistent": 1}
    assert expected.items() <= summary.counts.items()
    assert summary.measures.loc["age_years"].to_list() == [3, 50, 10]
    assert summary.statements.n["Sinus rhythm"] == 2
    assert summary.failures.n.to_dict() == {"damaged": 1}
    outliers = cohort.query(made, "SELECT * FROM outliers WHERE measure = 'qt_ms'")
    assert list(outliers.device) == [480] and outliers.difference[0] == pytest.approx(-100, abs=30)
    assert summary.agreement.outliers["qt_ms"] == 1
    status, output, _ = cli("summary", made)
    assert status == 0 and "50.0 ± 10.0" in output and outliers.source[0] in output


@pytest.mark.parametrize(
    ("device", "expected"),
    [  # At 90 a minute a QT of 400 is 489.9 by Bazett and 457.9 by Fridericia.
        ({"qtc_bazett_ms": 489, "qtc_fridericia_ms": 458}, True),
        ({"qtc_bazett_ms": 458}, False),
        ({"qtc_bazett_ms": 496}, False),
        ({"qtc_ms": 458}, True),
        ({"qtc_ms": 475}, False),
        ({}, None),
    ],
)
def test_a_device_s_qtc_is_recomputed(device, expected):
    for rate in ({"heart_rate_bpm": 90}, {"rr_ms": 667}):
        assert qtc_is_consistent({"qt_ms": 400} | rate | device) is expected


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Patient ID,taken,k,drug\n007,2020-08-13 14:30,4.5,é\n8,2020-08-01,,a\n", "utf-8-sig"),
        (
            "Labs\r\n\r\nPatient ID;taken;k;drug\r\n007;13.08.2020 14:30;4,5;é\r\n;;;\r\n8;1.8.2020;NA;a",
            "cp1252",
        ),
        (
            'Patient ID\ttaken\tk\tdrug\t\n="007"\t8/13/2020 2:30 PM\t 4.5 \té\t\n8\t8/1/2020\t\ta\t\n',
            "utf-16",
        ),
        ('sep=,\n"Patient ID",taken,k,drug\n"007",13-AUG-2020 14:30,"4,5",é\n\n8,01-Aug-2020,,a\n', "utf-8"),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    with pytest.warns(sa.SignalWarning, match="not UTF-8") if encoding == "cp1252" else nullcontext():
        found = read_table(tmp_path / "t.csv", "patient_id", None)
    assert found.to_pydict() == {
        "Patient ID": ["007", "8"],
        "taken": [pd.Timestamp("2020-08-13 14:30"), pd.Timestamp("2020-08-01")],
        "k": [4.5, None],
        "drug": ["é", "a"],
    }


@pytest.mark.parametrize("cells", [("01/02/2020", "03/04/2020"), ("1,234", "12"), ("<0.01", "4.2")])
def test_a_column_in_doubt_stays_text(tmp_path, cells):
    (tmp_path / "t.csv").write_text("patient_id;x;code\n" + "".join(f"1;{cell};042\n" for cell in cells))
    with pytest.warns(sa.SignalWarning, match="'x' stays text"):
        found = read_table(tmp_path / "t.csv", "patient_id", None).to_pydict()
    assert (found["x"], found["code"]) == (list(cells), ["042", "042"])


@pytest.mark.parametrize(
    "content", [b"", b"PK\3\4", b"PAR1 cut", b"patient_id,k\n1,4,5\n", b"patient_id,k,K\n"]
)
def test_a_bad_table_is_refused(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(sa.SignalError, match=r"t\.csv"):
        read_table(tmp_path / "t.csv", "patient_id", None)
