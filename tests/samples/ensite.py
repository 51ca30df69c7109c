"""An EnSite ECG export with its preamble, status columns and closing line."""

from tests.samples import Sample
from tests.samples.csv import NAMES, PRINTED, twelve_leads

FS = 2034.5


def text(values, labels, element="ECG_FILTERED"):
    lines = [
        "St. Jude Medical. File Revision : 5.2",
        f"Export Data Element : {element}",
        "Export from Study : study_of_a_patient",
        "Highpass : 0.5 Hz",
        "Lowpass : 100 Hz",
        "",
        "t_dws,time of day",
        "t_ref,seconds since the first row",
        f"Number of waves (columns): ,{3 * len(labels) + 4}",
        f"Number of samples (rows): ,{len(values)}",
        "",
        "t_dws,t_secs,t_usecs,t_ref," + ",".join(f"{name},{name}_ds,{name}_ps" for name in labels),
    ]
    for row, samples in enumerate(values):
        time = row / FS
        clocks = f" 10:00:{time:06.3f},{1_600_000_000 + int(time)},{round(time % 1 * 1e6)},{time:.6f},"
        lines.append(clocks + "".join(f"{value:g},0,32," for value in samples))
    return "\n".join([*lines, "EOF", ""])


def write(folder):
    values = twelve_leads(900, FS)
    path = folder / "ECG_FILTERED.csv"
    path.write_text(text(values, PRINTED))
    return Sample(path, "ensite", FS, dict(zip(NAMES, values.T, strict=True)))
