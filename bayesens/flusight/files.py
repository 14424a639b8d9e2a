"""Read, validate and write FluSight files."""

import re
from pathlib import Path

import pandas as pd

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError
from bayesens.flusight.contest import Contest
from bayesens.flusight.rows import Findings, contest_of, parse_rows
from bayesens.flusight.submission import COLUMNS, Submission
from bayesens.forecasts.calendar import Calendar
from bayesens.forecasts.validation_report import ValidationReport
from bayesens.tables.reading import Dialect, Source, read_table
from bayesens.tables.writing import write_table

_WEEK_AND_YEAR = re.compile(r"EW(\d\d?)[-_](\d{4})(?!\d|[-_]\d\d[-_]\d\d)", re.IGNORECASE)
_WEEK_AND_DATE = re.compile(r"EW(\d\d?)[-_](?:.*[-_])?(\d{4})[-_](\d\d)[-_](\d\d)", re.IGNORECASE)


def read_flusight(
    path: Source,
    *,
    week: object = None,
    contest: Contest | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Submission:
    """Read a FluSight file, and scale each distribution to total 1.

    Parameters
    ----------
    path : str, path or DataFrame
        The file or its rows. The order and letter case of columns and rows do not matter.
    week : str or date, optional
        The last week of data that the forecast saw, such as ``"2016-50"``. By default it comes
        from a name like ``EW50-2016-TEAM.csv`` or ``EW50-TEAM-2016-12-27.csv``.
    contest : Contest, optional
        The rules. By default they are FluSight's, with bins of either width, or the dengue
        contest's where the targets say so.
    encoding, decimal : str, optional
        As in :func:`read_scores`.

    Returns
    -------
    Submission

    Raises
    ------
    BayesensError
        If a distribution breaks the rules, or ``week`` contradicts the file's name.

    Examples
    --------
    >>> import bayesens as be
    >>> bins = be.FLUSIGHT.bins("1 wk ahead", 2016)
    >>> flat = be.Submission({("US National", "1 wk ahead"): be.Binned(bins, [1] * 131)}, None)
    >>> be.write_flusight(flat, "EW50-2016-TEAM.csv")
    >>> be.read_flusight("EW50-2016-TEAM.csv").distributions["US National", "1 wk ahead"].median()
    6.5
    """
    source, submission, findings = _parse(path, week, contest, Dialect(encoding, decimal))
    if findings.unreadable:
        report = ValidationReport(source, tuple(findings.unreadable))
        raise BayesensError(f"{source}: {report.first_problem()}")
    return submission


def validate_flusight(
    path: Source | Submission,
    *,
    week: object = None,
    contest: Contest | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> ValidationReport:
    """Check a FluSight file against the contest's rules.

    Each distribution must have exactly its season's bins and one ``Point`` row, no negative or
    missing probability, and a total from 0.9 to 1.1. Locations and targets that are left out, and
    places other than FluSight's, draw notes.

    Parameters
    ----------
    path, week, contest, encoding, decimal
        As in :func:`read_flusight`; ``path`` may also be a :class:`Submission`.

    Returns
    -------
    ValidationReport

    Raises
    ------
    BayesensError
        If the file cannot be read as a table with FluSight's columns.

    Examples
    --------
    >>> import bayesens as be
    >>> bins = be.FLUSIGHT.bins("1 wk ahead", 2016)
    >>> flat = be.Submission({("US National", "1 wk ahead"): be.Binned(bins, [1] * 131)}, None)
    >>> be.validate_flusight(flat).valid
    True
    >>> be.validate_flusight(flat.to_frame().iloc[:-1]).valid
    False
    """
    if isinstance(path, Submission):
        if week is None and path.week is not None:
            week = path.contest.calendar.week_name(path.week)
        path, contest = path.to_frame(), contest or path.contest
    source, submission, findings = _parse(path, week, contest, Dialect(encoding, decimal))
    if submission.week is None and not isinstance(path, pd.DataFrame):
        findings.notes.append("the name does not give the week, as EW50-2016-TEAM.csv does")
    return ValidationReport(
        source, (*findings.unreadable, *findings.invalid), tuple(findings.notes)
    )


def write_flusight(submission: Submission, path: StrPath) -> None:
    """Check a submission and write it as a FluSight file, atomically.

    Parameters
    ----------
    submission : Submission
        The forecasts.
    path : str or path
        The file. If its name gives a week, that must be the submission's.

    Examples
    --------
    >>> import bayesens as be
    >>> bins = be.FLUSIGHT.bins("1 wk ahead", 2016)
    >>> flat = be.Submission({("US National", "1 wk ahead"): be.Binned(bins, [1] * 131)}, None)
    >>> be.write_flusight(flat, "EW50-2016-TEAM.csv")
    >>> be.validate_flusight("EW50-2016-TEAM.csv").valid
    True
    """
    if not isinstance(submission, Submission):
        raise BayesensError(
            f"the first argument must be a Submission, not {type(submission).__name__}; "
            "read_flusight makes one from a file or its rows"
        )
    week = _agreed_week(path, submission.week, submission.contest.calendar)
    frame = submission.to_frame()
    _, findings = parse_rows(read_table(frame), submission.contest, week)
    report = ValidationReport(str(path), (*findings.unreadable, *findings.invalid))
    if not report:
        raise BayesensError(f"{path}: not written, being invalid: {report.first_problem()}")
    write_table(frame, path, missing="NA")


def week_in_name(path: StrPath, calendar: Calendar) -> int | None:
    """Give the forecast week that a file's name states, if it states one."""
    name = Path(path).name
    try:
        if match := _WEEK_AND_YEAR.match(name):
            return calendar.week(int(match[2]), int(match[1]))
        if match := _WEEK_AND_DATE.match(name):
            year, number = calendar.year_week(calendar.parse("-".join(match.groups()[1:])))
            return calendar.week(year - (int(match[1]) > number), int(match[1]))
    except BayesensError as error:
        raise BayesensError(f"{path}: the name cannot be right: {error}") from None
    return None


def _parse(
    path: Source, week: object, contest: Contest | None, dialect: Dialect
) -> tuple[str, Submission, Findings]:
    table = read_table(path, expect=COLUMNS, dialect=dialect)
    contest = contest or contest_of(table)
    index = None if week is None else contest.calendar.parse(week)
    if not isinstance(path, pd.DataFrame):
        index = _agreed_week(path, index, contest.calendar)
    return table.source, *parse_rows(table, contest, index)


def _agreed_week(path: StrPath, week: int | None, calendar: Calendar) -> int | None:
    named = week_in_name(path, calendar)
    if named is not None and week is not None and named != week:
        raise BayesensError(
            f"{path}: the name says week {calendar.week_name(named)}, but the forecast is for "
            f"week {calendar.week_name(week)}"
        )
    return week if named is None else named
