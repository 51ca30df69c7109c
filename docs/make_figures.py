"""Make the README's figure and animation from the demo ECG: ``python docs/make_figures.py``."""

import io
from pathlib import Path

from PIL import Image

import signalanalysis as sa
import signalplot

IMAGES = Path(__file__).parent / "images"


def main() -> None:
    ecg = sa.demo_ecg()
    result = ecg.measure()
    IMAGES.mkdir(exist_ok=True)

    # A palette makes the picture a third of the size, which matters in a repository.
    signalplot.ecg.plot_paper(ecg, measurements=result).savefig(
        drawn := io.BytesIO(), format="png", dpi=152.4
    )
    picture = (
        Image.open(drawn).convert("RGB").quantize(96, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    )
    picture.save(IMAGES / "ecg.png", optimize=True)

    signalplot.vcg.animate(result, IMAGES / "vcg.gif", slow_motion=8, fps=20, dpi=75, overwrite=True)


if __name__ == "__main__":
    main()
