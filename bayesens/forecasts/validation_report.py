"""The verdict on a forecast file."""

import html
from dataclasses import dataclass

_MOST_SHOWN = 20


@dataclass(frozen=True, repr=False)
class ValidationReport:
    """What a check of a forecast file found. It is true when the file is valid.

    Attributes
    ----------
    source : str
        The file that was checked.
    problems : tuple of str
        Each breach of the rules.
    notes : tuple of str
        What is allowed, but may not be meant.

    Examples
    --------
    >>> import bayesens as be
    >>> bins = be.FLUSIGHT.bins("1 wk ahead", 2016)
    >>> flat = be.Submission({("US National", "1 wk ahead"): be.Binned(bins, [1] * 131)}, None)
    >>> report = be.validate_flusight(flat.to_frame().iloc[1:])
    >>> bool(report), len(report.problems)
    (False, 1)
    """

    source: str
    problems: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def valid(self) -> bool:
        """Whether there are no problems."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.valid

    def first_problem(self) -> str:
        """Give the first problem and a count of the others, on one line."""
        others = len(self.problems) - 1
        return self.problems[0] + (f" (and {others} more)" if others else "")

    def __repr__(self) -> str:
        count = len(self.problems)
        noun = "problem" if count == 1 else "problems"
        verdict = "valid" if self.valid else f"invalid, {count} {noun}"
        lines = [f"{self.source}: {verdict}"]
        for label, findings in (("problem", self.problems), ("note", self.notes)):
            lines += [f"  {label}: {finding}" for finding in findings[:_MOST_SHOWN]]
            if len(findings) > _MOST_SHOWN:
                lines.append(f"  and {len(findings) - _MOST_SHOWN} more")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
