"""Quality control: a device's values against each other, and against ours."""

from collections.abc import Mapping

#: A difference from the device's value beyond which a recording is listed for review.
OUTLIER_LIMITS = {"heart_rate_bpm": 5, "pr_ms": 30, "qrs_ms": 25, "qt_ms": 40}

_DIFFERENCES = " UNION ALL ".join(
    f"SELECT record_id, source, '{key}' AS measure, {key} AS ours, device_{key} AS device, "
    f"{key} - device_{key} AS difference, abs({key} - device_{key}) > {limit} AS outlier "
    f"FROM records WHERE {key} IS NOT NULL AND device_{key} IS NOT NULL"
    for key, limit in OUTLIER_LIMITS.items()
)
VIEWS = f"""
    CREATE VIEW differences AS {_DIFFERENCES};
    CREATE VIEW outliers AS SELECT * EXCLUDE (outlier) FROM differences WHERE outlier;
"""


def qtc_is_consistent(device: Mapping[str, float]) -> bool | None:
    """Whether each QTc that a device states follows from its QT and its rate or RR; None if one is lacking.

    Every value may have been rounded or cut to a whole number. A QTc of no stated formula may follow any.
    """
    from signalanalysis.metrics.intervals import corrected_qt

    stated = {key: value for key, value in device.items() if key.startswith("qtc_")}
    ranges = []
    if rate := device.get("heart_rate_bpm"):
        ranges.append((60000 / (rate + 1), 60000 / (rate - 0.5)))
    if rr := device.get("rr_ms"):
        ranges.append((rr - 0.5, rr + 1))
    if not (stated and ranges and "qt_ms" in device):
        return None
    qt = device["qt_ms"]
    bounds = [(corrected_qt(qt - 0.5, long), corrected_qt(qt + 1, short)) for short, long in ranges]
    return all(
        any(
            low[formula] - 1 <= value <= high[formula] + 0.5
            for low, high in bounds
            for formula in ([key] if key in low else low)
        )
        for key, value in stated.items()
    )
