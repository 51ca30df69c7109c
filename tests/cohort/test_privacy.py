import hmac
import os
import stat

import pytest

import signalanalysis as sa
from signalanalysis import cohort
from signalanalysis.cohort.privacy import Scrubber, coarse_age, path_words, patient_words
from tests.cohort.archive import everything_in, record, report, table
from tests.samples import pdf

PATIENT = {
    "name": "Müller-O'Hara, Brady",
    "id": "AB-00731",
    "birth_date": "1931-03-04",
    "staff": ["Quill, Ida"],
}
SECRETS = (
    *("prüfling", "pruefling", "prufling", "muster", "p-0042", "acc778899", "2019-02-03", "02-03-2019"),
    *("03-feb-2019", "20190203", "quibble", "zorvath", "wendolyn", "yarrowby", "in put"),
)


def identifying_archive(folder):
    statement = "PRÜFLING, Muster (P-0042, ACC778899) born 03-FEB-2019: sinus rhythm"
    good = report(folder / "z Prüfling_Muster" / "20190203.xml", statement)
    (folder / "Quibble cut.xml").write_bytes(good.read_bytes()[:900])
    (folder / "Zorvath letter.docx").write_bytes(b"PK\3\4")
    (folder / "Wendolyn.xml").write_bytes(b"")
    (folder / "rate.xml").write_bytes(good.read_bytes().replace(b">500<", b">Wendolyn<"))
    # These hold no identifier, and come before the file that tells whose names their paths have.
    record(folder / "a Pruefling", "holter")
    record(folder, "MusterPrufling1")
    header = record(folder, "Yarrowby", comments="# name: Yarrowby\n")
    header.write_text(header.read_text().replace("1000/mV", "0/mV"))  # gives a warning and a flag
    record(folder / "public", "00001_hr")
    record(folder / "public", "00002_hr").with_suffix(".dat").unlink()


def test_no_identifier_reaches_the_dataset(batch, folder, dataset):
    identifying_archive(folder)
    done = batch(beats=True, waveforms=True)
    assert (done.records, done.failures) == (5, 4)
    content = everything_in(dataset)
    assert [secret for secret in SECRETS if secret in content] == []
    assert "sinus rhythm" in content
    records, failures = table(dataset), table(dataset, "failures")
    assert list(records.source[~records.deidentified]) == ["public/00001_hr.hea"]
    assert any(map(len, records.warnings))
    assert sorted(failures.cause) == ["damaged", "damaged", "missing_file", "unrecognised"]
    assert "needs 00002_hr.dat" in failures.set_index("source").message["public/00002_hr.hea"]
    paths = cohort.query(dataset, "SELECT path FROM records JOIN sources USING (record_id)").path
    assert {"z Prüfling_Muster/20190203.xml", "a Pruefling/holter.hea"} < set(paths) and paths.is_unique


def test_the_search_finds_identifiers_where_they_are_kept(batch, folder, dataset):
    identifying_archive(folder)
    assert batch(deidentify="never").key is None
    content = everything_in(dataset)
    assert all(secret in content for secret in ("prüfling", "p-0042", "quibble", "zorvath", "03-feb-2019"))


def test_a_pdf_leaves_no_name_or_title(batch, folder, dataset):
    pytest.importorskip("pypdfium2")
    page = [pdf.grid(), pdf.footer(), *pdf.drawing(), pdf.words("Quibble, Wendolyn   ID:0099887", 8, 175)]
    (folder / "Zorvath.pdf").write_bytes(pdf.document(page, title="Report for Yarrowby"))
    assert "Yarrowby" in str(sa.read(folder / "Zorvath.pdf").meta["patient"])
    assert batch().measured == 1
    content = everything_in(dataset)
    assert [secret for secret in (*SECRETS, "0099887") if secret in content] == []


def test_always_hides_every_path(batch, folder, dataset):
    record(folder, "Zorvath", comments="# age: 97\n")
    batch(deidentify="always")
    assert "zorvath" not in everything_in(dataset)
    assert list(table(dataset).age_years) == [90]


def test_ids_are_hmacs_under_a_private_key_outside(batch, folder, dataset):
    report(folder / "m.xml", PatientID="000123")
    done = batch()
    assert done.key_is_new and done.key.parent == dataset.parent
    secret = done.key.read_text().split()[1]
    expected = "p" + hmac.new(bytes.fromhex(secret), b"patient\x00000123", "sha256").hexdigest()[:32]
    assert list(table(dataset).patient_id) == [expected]
    same, other, missing, again = cohort.hash_ids(dataset, [" 000123", 123, None, expected])
    assert same == again == expected != other and missing is None
    assert secret not in everything_in(dataset)
    if os.name == "posix":
        sources = done.key.with_name(done.key.name + ".sources")
        assert not [path for path in (done.key, sources, *sources.rglob("*")) if path.stat().st_mode & 0o077]
        assert stat.S_IMODE(done.key.stat().st_mode) == 0o600

    batch(target=dataset.with_name("same key"), key=done.key)
    stranger = batch(target=dataset.with_name("own key")).key
    assert list(table(dataset.with_name("same key")).patient_id) == [expected]
    assert list(table(dataset.with_name("own key")).patient_id) != [expected]
    with pytest.raises(sa.SignalError, match="not the key"):
        batch(key=stranger)
    with pytest.raises(sa.SignalError, match="keep it outside"):
        batch(key=dataset / "key")
    done.key.write_text("signalanalysis-key-1 abc")
    with pytest.raises(sa.SignalError, match="damaged"):
        batch()
    done.key.unlink()
    for use in (batch, lambda: cohort.hash_ids(dataset, ["1"])):
        with pytest.raises(sa.SignalError, match="does not exist"):
            use()
    assert not done.key.exists()
    assert cohort.summary(dataset).counts["patients"] == 1  # needs no key


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Sinus bradycardia, rate 48, QT/QTc 400/410", "Sinus bradycardia, rate 48, QT/QTc 400/410"),
        ("2:1 AV block, V1-V3, may be 1.5 mm", "2:1 AV block, V1-V3, may be 1.5 mm"),
        ("MUELLER, brady has LVH", "[removed] has LVH"),
        ("for BradyMuller and Mu\u0308llers", "for [removed] and [removed]"),
        ("id ab00731, seen by Quill", "id [removed], seen by [removed]"),
        ("DOB 4.3.31 or 1931/03/04", "DOB [date] or [date]"),
        ("March 4th, 1931; 4 März 1931; 04MAR1931", "[date]; [date]; [date]"),
        ("born 19310304", "born [date]"),
        ("93 year old, age 101, 89 years", "90+ year old, age 90+, 89 years"),
    ],
)
def test_statements_lose_identifiers_and_keep_findings(text, expected):
    assert Scrubber(PATIENT).text(text) == expected


def test_a_name_without_spaces_around_it_is_removed():
    assert Scrubber({"name": "王小明"}).text("病人王小明異常心電圖") == "病人[removed]異常心電圖"


@pytest.mark.parametrize("path", ["x/mueller.csv", "bradymuller/1.hea", "AB_00731/e.csv", "e 04.03.1931.csv"])
def test_a_path_that_names_a_patient_is_noticed(path):
    assert path_words(path) & patient_words(PATIENT)
    assert not path_words("records500/00000/00731_hr.hea") & patient_words(PATIENT)


def test_ages_give_away_no_birth_date():
    assert [coarse_age(age) for age in (0.011, 0.583, 1.5, 45.7, 89.9, 104)] == [0, 7 / 12, 1.5, 45, 89, 90]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Left bundle branch block, long QT, ST elevation",
            "Left bundle branch block, long QT, ST elevation",
        ),
        ("LVH, may be normal variant", "LVH, may be normal variant"),
        ("Seen by Dr. Block normal ECG", "Seen by Dr. [removed] normal ECG"),
        ("May Long normal ECG; Block agrees", "[removed] normal ECG; [removed] agrees"),
        (
            "Compared with 20210304 and March 15 56, MRN 123456",
            "Compared with [date] and [date], MRN [removed]",
        ),
    ],
)
def test_a_name_that_is_an_ecg_word_stays_only_inside_a_finding(text, expected):
    assert Scrubber({"name": "Long, May", "id": "000123456", "staff": ["Block"]}).text(text) == expected
