"""A reader of a page, and a forecast whose chances are known."""

import base64
import gzip
import json
from html.parser import HTMLParser

import numpy as np
import pandas as pd
from scipy.stats import norm

from bayesens.outlook.series import LEVELS


class Page(HTMLParser):
    """A page's text and its elements with their attributes, packed parts included."""

    def __init__(self, html):
        super().__init__()
        self.elements, self._pieces, self._scripts = [], [], {}
        self.feed(html)
        self.contents = json.loads(self._scripts.get("contents", "{}"))
        for name in [name for name in self._scripts if name and name.startswith("part-")]:
            part = self.part(name)
            self.feed(part.get("markup", "") + part.get("tiles", ""))
            self._pieces.append(part.get("note", ""))
        self.text = " ".join(" ".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.cdata_elem == "script":
            self._scripts[self.elements[-1][1].get("id")] = data
        elif self.cdata_elem != "style":
            self._pieces.append(data)

    def part(self, name):
        return json.loads(gzip.decompress(base64.b64decode(self._scripts[name])))

    def outlook(self, series):
        """Give what the page opens on for a series."""
        (listing,) = (each for each in self.contents["series"] if each["name"] == series)
        return self.part(listing["rounds"][0]["outlooks"][0]["part"])


def normal_forecast(last, means, sd, weeks=2):
    """Give quantiles that are normal about each place's mean, and 20 weeks of level reports."""
    days = pd.date_range(end="2031-01-04", periods=20, freq="7D")
    reported = pd.DataFrame(dict.fromkeys(means, last), days, dtype=float)
    ahead = days[-1] + pd.to_timedelta(7 * np.arange(1, weeks + 1), unit="D")
    names = ["location", "date", "quantile"]
    rows = pd.MultiIndex.from_product([means, ahead, LEVELS], names=names).to_frame(index=False)
    rows["value"] = rows["location"].map(means) + sd * norm.ppf(rows["quantile"])
    return rows, reported
