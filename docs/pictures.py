"""Draw the README's pictures from simulated data: ``python -m docs.pictures``."""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import bayesens as be
from benchmarks.browser import chromium, settle

DOCS = Path(__file__).parent
ROUND = "2025-01-11"
SCREEN = {"width": 1240, "height": 1185}
COLOURS = 128


def keep(picture: Path, name: str) -> None:
    """Save a picture among the docs, with few enough colours to be small."""
    with Image.open(picture) as image:
        small = image.convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
    small.save(DOCS / name, optimize=True)


def main() -> None:
    """Draw all four pictures."""
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        picture = work / "picture.png"

        counties = be.simulate_counties(counties=5)
        counties = counties.rename(columns={"Admissions": "simulated admissions"})
        be.forecast_table(counties, total="State", seed=1).plot().savefig(picture, dpi=100)
        keep(picture, "table-forecast.png")

        hub, out = be.simulate_hub(work / "hub", full=True), work / "submissions"
        options = {"model_id": "myteam-own", "out": out, "workers": 1}
        targets = [
            name for name in hub.read_output(rounds=ROUND)["target"].unique() if "hosp" in name
        ]
        be.forecast_hub(hub, rounds=ROUND, target=targets, **options).plot().savefig(
            picture, dpi=100
        )
        keep(picture, "forecast.png")

        page = be.report_hub(hub, with_=out, rounds=f"2024-11-23:{ROUND}").write(work / "a.html")
        with chromium() as browser:
            tab = browser.new_page(viewport=SCREEN)
            tab.goto(page.as_uri())
            settle(tab)
            tab.screenshot(path=picture)
        keep(picture, "report.png")

        fit = be.SplineStack("a + b + c ~ s(season_week)").fit(be.simulate_seasons(seed=1))
        be.plot_weights(fit)
        plt.savefig(picture, dpi=100)
        keep(picture, "weights.png")


if __name__ == "__main__":
    main()
