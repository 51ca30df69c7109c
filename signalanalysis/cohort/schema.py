"""The columns of a dataset's tables. A change to any of them needs a new `SCHEMA_VERSION`."""

from functools import cache
from typing import Any

from signalanalysis.core.errors import require

SCHEMA_VERSION = 1

#: The keys of `Measurements.summary`, for surface leads and then for electrograms.
SUMMARY_KEYS = """
    n_beats heart_rate_bpm rr_ms p_ms pr_ms qrs_ms qt_ms jtpeak_ms tpeak_tend_ms
    qtc_bazett_ms qtc_fridericia_ms qtc_framingham_ms qtc_hodges_ms sdnn_ms rmssd_ms qt_sd_ms qt_stv_ms
    median_class n_median_beats n_premature_beats n_paced_beats n_other_beats n_noise_beats
    qt_dispersion_ms p_axis_deg qrs_axis_deg t_axis_deg
    qrs_area_mv_ms qrs_area_x_mv_ms qrs_area_y_mv_ms qrs_area_z_mv_ms
    qrs_area_azimuth_deg qrs_area_elevation_deg
    t_area_mv_ms t_area_x_mv_ms t_area_y_mv_ms t_area_z_mv_ms t_area_azimuth_deg t_area_elevation_deg
    qrs_peak_mv t_peak_mv qrst_angle_mean_deg qrst_angle_peak_deg qrst_angle_frontal_deg
    svg_mv_ms svg_x_mv_ms svg_y_mv_ms svg_z_mv_ms svg_azimuth_deg svg_elevation_deg
    sai_qrst_mv_ms vm_integral_mv_ms
    qrs_loop_length_mv qrs_loop_planarity qrs_loop_roundness qrs_velocity_max_mv_per_ms
    t_loop_length_mv t_loop_planarity t_loop_roundness t_velocity_max_mv_per_ms tcrt
    p_ms_error pr_ms_error qrs_ms_error qt_ms_error
    qtc_bazett_ms_error qtc_fridericia_ms_error qtc_framingham_ms_error qtc_hodges_ms_error
    n_egm_channels n_activations n_stimuli cycle_length_ms dominant_frequency_hz ari_ms
    bipolar_voltage_mv unipolar_voltage_mv
""".split()  # noqa: SIM905

DEVICE_KEYS = """
    n_beats heart_rate_bpm atrial_rate_bpm rr_ms pp_ms p_ms pr_ms qrs_ms qt_ms
    qtc_ms qtc_bazett_ms qtc_fridericia_ms qtc_framingham_ms qtc_hodges_ms p_axis_deg qrs_axis_deg t_axis_deg
""".split()  # noqa: SIM905

BEAT_NUMBERS = """
    time rr_ms p_ms pr_ms qrs_ms qt_ms jtpeak_ms tpeak_tend_ms
    p_onset p_peak p_offset qrs_onset qrs_peak qrs_offset t_onset t_peak t_offset aligned_time
""".split()  # noqa: SIM905


def _kind(key: str) -> str:
    return "text" if key == "median_class" else "integer" if key.startswith("n_") else "number"


COLUMNS: dict[str, dict[str, str]] = {
    "records": {
        "record_id": "text",
        "source": "text",
        "format": "text",
        "deidentified": "truth",
        "patient_id": "text",
        "recorded_at": "time",
        "age_years": "number",
        "sex": "text",
        "fs": "number",
        "duration_s": "number",
        "channels": "texts",
        **{key: _kind(key) for key in SUMMARY_KEYS},
        "flags": "texts",
        "flag_messages": "texts",
        "warnings": "texts",
        "options": "texts",
        "statements": "texts",
        "device_model": "text",
        **{f"device_{key}": _kind(key) for key in DEVICE_KEYS},
        "device_qtc_consistent": "truth",
    },
    "beats": {"record_id": "text", "beat": "integer", "class": "text"}
    | dict.fromkeys(BEAT_NUMBERS, "number"),
    "waveforms": {
        "record_id": "text",
        "waveform": "text",
        "channel": "text",
        "unit": "text",
        "fs": "number",
        "start": "number",
        "samples": "samples",
    },
    "failures": {"record_id": "text", "source": "text", "format": "text", "cause": "text", "message": "text"},
    "files": {"record_id": "text", "source": "text", "status": "text", "reason": "text", "stamp": "text"},
    # Kept with the key, outside the dataset.
    "sources": {"record_id": "text", "path": "text", "message": "text", "words": "texts"},
}


def arrow() -> Any:
    """pyarrow, with the parts that datasets need loaded."""
    for part in ("compute", "parquet"):
        require(f"pyarrow.{part}", "cohort", "A cohort's dataset")
    return require("pyarrow", "cohort", "A cohort's dataset")


@cache
def schema_of(table: str) -> Any:
    """The Arrow schema that every part of a table has."""
    pa = arrow()
    types = {
        "text": pa.string(),
        "integer": pa.int64(),
        "number": pa.float64(),
        "truth": pa.bool_(),
        "time": pa.timestamp("us"),
        "texts": pa.list_(pa.field("element", pa.string())),
        "samples": pa.list_(pa.field("element", pa.float32())),
    }
    fields = [(name, types[kind]) for name, kind in COLUMNS[table].items()]
    return pa.schema(fields, metadata={"signalanalysis_schema_version": str(SCHEMA_VERSION)})
