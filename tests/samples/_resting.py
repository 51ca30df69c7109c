"""What the samples of the resting-ECG formats share."""

import numpy as np

EIGHT = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")
TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", *EIGHT[2:])


def counts(n=400, names=EIGHT):
    """Seeded counts for each lead, with the limb leads in agreement."""
    rng = np.random.default_rng(5)
    leads = {name: 2 * rng.integers(-9, 10, n).cumsum() for name in EIGHT}
    one, two = leads["I"], leads["II"]
    leads |= {"III": two - one, "aVR": -(one + two) // 2, "aVL": one - two // 2, "aVF": two - one // 2}
    return {name: leads[name] for name in names}


def ours(name):
    return f"L{name}" if name in ("I", "II", "III") else name


def in_mv(leads, microvolts):
    return {ours(name): values * microvolts / 1000 for name, values in leads.items()}


def tags(**fields):
    return "".join(f"<{tag}>{text}</{tag}>\n" for tag, text in fields.items())
