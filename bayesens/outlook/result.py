"""One forecast's outlook, as a picture and as a page."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from bayesens.atomic import atomic_path, remove, together
from bayesens.outlook.catalogue import Catalogue
from bayesens.outlook.page import notebook_frame, write_page
from bayesens.outlook.series import SeriesOutlook

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class ForecastOutlook:
    """One model's forecast of one round. Nothing is drawn until it is asked for.

    Attributes
    ----------
    title : str
    basis : str
        A sentence on the data that the forecast rests on.
    model, round_id : str
    series : tuple of SeriesOutlook
    """

    title: str
    basis: str
    model: str
    round_id: str
    series: tuple[SeriesOutlook, ...]

    def draw(self, figure: "Figure") -> "Figure":
        """Draw the picture, with a panel for each place."""
        from bayesens.outlook.picture import draw_outlook

        return draw_outlook(figure, self.series, self.title, self.basis)

    @cached_property
    def html(self) -> str:
        """The whole page."""
        catalogue = Catalogue()
        for series in self.series:
            catalogue.add_outlook(series, self.round_id, self.model)
        return write_page(self.title, self.basis, catalogue)

    def write(self, picture: Path, *, page: bool = True) -> None:
        """Write the picture as a PNG file and, beside it, the page of the same name."""
        from bayesens.outlook.picture import save_picture

        with together():
            with atomic_path(picture) as temporary:
                save_picture(self.series, self.title, self.basis, temporary)
            if not page:
                # A page from an earlier run would show another forecast than the picture does.
                remove(picture.with_suffix(".html"))
                return
            html = self.html
            with atomic_path(picture.with_suffix(".html")) as temporary:
                temporary.write_text(html, encoding="utf-8", errors="xmlcharrefreplace")

    def _repr_html_(self) -> str:
        return notebook_frame(self.html, self.title)
