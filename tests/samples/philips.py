import base64

import numpy as np

from tests.samples import Sample
from tests.samples._resting import TWELVE, counts, in_mv, tags


def text(content, attributes='compression="Uncompressed"'):
    signal = tags(samplingrate=500, resolution=5, acquisitiontype="10-WIRE")
    waveforms = (
        f'<parsedwaveforms dataencoding="Base64" durationperchannel="800" {attributes}>'
        f"{base64.encodebytes(content).decode()}</parsedwaveforms>"
    )
    body = tags(dataacquisition=tags(signalcharacteristics=signal), waveforms=waveforms)
    return f'<restingecgdata xmlns="http://www3.medical.philips.com">{body}</restingecgdata>'


def write(folder):
    leads = counts(names=TWELVE)
    path = folder / "philips.xml"
    path.write_text(text(np.concatenate(list(leads.values())).astype("<i2").tobytes()), "utf-16")
    return Sample(path, "philips", 500, in_mv(leads, 5))
