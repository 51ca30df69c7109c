"""`summary`: the cohort table of a dataset."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from signalanalysis.cohort.quality import OUTLIER_LIMITS
from signalanalysis.cohort.sql import connected
from signalanalysis.cohort.store import Location

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = """
    age_years heart_rate_bpm p_ms pr_ms qrs_ms qt_ms qtc_bazett_ms qtc_fridericia_ms qrs_area_mv_ms
    qrst_angle_mean_deg svg_mv_ms sai_qrst_mv_ms cycle_length_ms ari_ms
""".split()  # noqa: SIM905
_LISTED = 10
_COUNTS = """
    SELECT count(*) AS recordings, count(DISTINCT patient_id) AS patients,
        count(*) - count(patient_id) AS without_patient_id,
        count(*) FILTER (sex = 'female') AS female, count(*) FILTER (sex = 'male') AS male,
        count(*) FILTER (deidentified) AS deidentified, count(*) FILTER (len(warnings) > 0) AS with_warnings,
        (SELECT count(*) FROM failures) AS failures,
        (SELECT count(*) FROM files WHERE status = 'skipped') AS skipped_files,
        count(device_qtc_consistent) AS device_qtc_checked,
        count(*) FILTER (NOT device_qtc_consistent) AS device_qtc_inconsistent
    FROM records
"""


def _commonest(column: str, rows: str) -> str:
    return f"SELECT {column}, count(*) AS n FROM {rows} GROUP BY 1 ORDER BY n DESC, 1"


def _items(column: str, name: str) -> str:
    return _commonest(name, f"(SELECT unnest(list_distinct({column})) AS {name} FROM records)")


_TABLES = {
    "measures": " UNION ALL ".join(
        f"SELECT '{key}' AS measure, count({key}) AS n, avg({key}) AS mean, stddev_samp({key}) AS sd "
        "FROM records"
        for key in _MEASURES
    ),
    "formats": _commonest("format", "records"),
    "statements": f"{_items('statements', 'statement')} LIMIT {_LISTED}",
    "flags": _items("flags", "flag"),
    "failures": _commonest("cause", "failures"),
    "skipped": _commonest("reason", "files WHERE status = 'skipped'"),
    "agreement": "SELECT measure, count(*) AS n, avg(difference) AS mean, stddev_samp(difference) AS sd, "
    "count(*) FILTER (outlier) AS outliers FROM differences GROUP BY 1 ORDER BY 1",
    "outliers": "SELECT source, measure, ours, device, difference FROM outliers "
    "ORDER BY abs(difference) / CASE measure "
    + " ".join(f"WHEN '{key}' THEN {limit}" for key, limit in OUTLIER_LIMITS.items())
    + f" END DESC, source LIMIT {_LISTED}",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Summary:
    """A dataset's cohort table, which prints as text. Statistics are over recordings, not patients.

    Attributes
    ----------
    counts : dict
        Recordings, patients, sexes, failures, and devices' QTc values that their QT and rate do not give.
    measures : DataFrame
        `n`, `mean` and `sd` of age and the main measurements, each in the unit that its name ends in.
    formats, statements, flags, failures, skipped : DataFrame
        `n` for each format, the ten commonest statements, each flag, cause of failure and reason to skip.
    agreement : DataFrame
        Our value less the device's: `n`, `mean`, `sd`, and the number of `outliers`.
    outliers : DataFrame
        The ten worst. The view `outliers` of `query` has them all.
    """

    counts: dict[str, int]
    measures: "pd.DataFrame"
    formats: "pd.DataFrame"
    statements: "pd.DataFrame"
    flags: "pd.DataFrame"
    failures: "pd.DataFrame"
    skipped: "pd.DataFrame"
    agreement: "pd.DataFrame"
    outliers: "pd.DataFrame"

    def __repr__(self) -> str:
        counts = (
            f"{name.replace('_', ' ').replace('qtc', 'QTc'):<28}{n:>9,}" for name, n in self.counts.items()
        )
        sections = {
            "Cohort": list(counts),
            "Mean ± SD": [_spread(*row) for row in self.measures.itertuples() if row.n],
            "Formats": _counted(self.formats),
            "Commonest statements": _counted(self.statements),
            "Flags": _counted(self.flags),
            "Failures by cause": _counted(self.failures),
            "Skipped files": _counted(self.skipped),
            "Ours less the device's": [
                f"{_spread(*row[:4])}, {row.outliers:,} beyond ±{OUTLIER_LIMITS[row.Index]}"
                for row in self.agreement.itertuples()
            ],
            "Worst outliers": [
                f"{row.measure:<16}ours {row.ours:4.0f}, device {row.device:4.0f}  {row.Index}"
                for row in self.outliers.itertuples()
            ],
        }
        return "\n\n".join(
            "\n  ".join([title, *("".join(c if c.isprintable() else " " for c in line) for line in lines)])
            for title, lines in sections.items()
            if lines
        )


def _spread(name: str, n: int, mean: float, sd: float) -> str:
    return f"{name:<22}{mean:z8.1f} ± {f'{sd:.1f}' if n > 1 else '-':<6} n = {n:,}"


def _counted(table: "pd.DataFrame") -> list[str]:
    return [f"{n:>9,}  {name}" for name, n in table["n"].items()]


def summary(dataset: Location) -> Summary:
    """Describe a dataset: counts, mean ± SD, commonest statements, failures by cause, and quality control.

    Parameters
    ----------
    dataset : str or Path

    Returns
    -------
    Summary
    """
    with connected(dataset) as connection:
        counts = connection.sql(_COUNTS)
        frames = {name: connection.sql(sql).df() for name, sql in _TABLES.items()}
        tables = {name: frame.set_index(frame.columns[0]) for name, frame in frames.items()}
        tables["measures"] = tables["measures"].loc[_MEASURES]
        return Summary(counts=dict(zip(counts.columns, counts.fetchall()[0], strict=True)), **tables)
