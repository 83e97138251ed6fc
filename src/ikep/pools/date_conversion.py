"""Converting a sheet's dates or days to rounds. Round r is on day r times ``round_days``."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from math import ceil, floor, isnan

from ikep.errors import InputError
from ikep.pools.country_sheet import CountrySheet, Entry
from ikep.pools.date_parsing import DATE, TIMES, Day, parse_year
from ikep.pools.formats.pair_attributes import parse_number


def convert_to_rounds(sheet: CountrySheet, round_days: float) -> CountrySheet:
    """Return ``sheet`` with each arrival as its first round, and each departure as its last."""

    def convert_entry(entry: Entry) -> Entry:
        arrival, departure = entry.arrival, entry.departure
        return entry._replace(
            arrival=max(1, ceil(arrival / round_days))
            if isinstance(arrival, int | float)
            else None,
            departure=floor(departure / round_days) if isinstance(departure, int | float) else None,
        )

    return _map_entries(convert_to_days(sheet), convert_entry)


def convert_to_days(sheet: CountrySheet) -> CountrySheet:
    """Return ``sheet`` with each time as a day number. The earliest arrival date is day 0."""
    entries = [*sheet.entries.values(), *sheet.altruists.values()]
    dates = {column: _parse_date_column(entries, column) for column in TIMES}
    origin = min(dates["arrival"].values(), default=None)

    def get_day(entry: Entry, column: str) -> float | None:
        if (time := _get_time(entry, column)) is None:
            return None
        if isinstance(time, str) == (origin is None):
            kind = "days" if origin is None else "dates"
            raise InputError(f"{entry.location}: the {column} is {time!r}, but arrivals are {kind}")
        if isinstance(time, str) and origin:
            return (dates[column][time] - origin).days
        if float(time) < 0:
            raise InputError(f"{entry.location}: the {column} {time:g} is before day 0")
        return float(time)

    def convert_entry(entry: Entry) -> Entry:
        arrival, departure = (get_day(entry, column) for column in TIMES)
        if departure is not None and arrival is None:
            raise InputError(f"{entry.location}: there is a departure, but no arrival")
        if departure is not None and arrival is not None and departure < arrival:
            raise InputError(
                f"{entry.location}: the departure {_get_time(entry, 'departure')} is before "
                f"the arrival {_get_time(entry, 'arrival')}"
            )
        return entry._replace(arrival=arrival, departure=departure)

    return _map_entries(sheet, convert_entry)


def _map_entries(sheet: CountrySheet, convert_entry: Callable[[Entry], Entry]) -> CountrySheet:
    pairs = {pair_id: convert_entry(entry) for pair_id, entry in sheet.entries.items()}
    altruists = {donor_id: convert_entry(entry) for donor_id, entry in sheet.altruists.items()}
    return sheet._replace(entries=pairs, altruists=altruists)


def parse_day(text: str, sheet: CountrySheet) -> float:
    """Parse an ISO date or a day number, on the scale of ``convert_to_days(sheet)``."""
    entries = [*sheet.entries.values(), *sheet.altruists.values()]
    if all(entry.arrival is None for entry in entries):
        raise InputError(f"{sheet.name}: has no column 'arrival', with which to compare {text!r}")
    origin = min(_parse_date_column(entries, "arrival").values(), default=None)
    if origin is None:
        if isnan(day := parse_number(text)):
            raise InputError(f"{sheet.name}: its arrivals are numbers, and {text!r} is none")
        return day
    try:
        return (date.fromisoformat(text) - origin).days
    except ValueError:
        cause = f"its arrivals are dates, and {text!r} is no date such as 2025-04-03"
        raise InputError(f"{sheet.name}: {cause}") from None


def _get_time(entry: Entry, column: str) -> float | str | None:
    time = getattr(entry, column)
    value: float | str | None = time.time if isinstance(time, Day) else time
    return value


def _parse_date_column(entries: list[Entry], column: str) -> dict[str, date]:
    """Parse the dates in ``column``, in the one order of day and month that fits them all."""
    location_by_text: dict[str, str] = {}
    for entry in entries:
        time = _get_time(entry, column)
        if isinstance(time, str):
            location_by_text.setdefault(time, entry.location)
    day_first = _parse_dates(location_by_text, _build_day_first_date)
    month_first = _parse_dates(location_by_text, _build_month_first_date)
    for text, location in location_by_text.items():
        if text not in day_first and text not in month_first:
            raise InputError(f"{location}: the {column} {text!r} is no date of the calendar")

    complete = [dates for dates in (day_first, month_first) if len(dates) == len(location_by_text)]
    if not complete:
        day_first_text = min(location_by_text.keys() - month_first.keys())
        month_first_text = min(location_by_text.keys() - day_first.keys())
        raise InputError(
            f"{location_by_text[day_first_text]}: the {column} {day_first_text!r} has the day "
            f"first, but {month_first_text!r} in {location_by_text[month_first_text]} has the "
            "month first"
        )
    for text, location in location_by_text.items():
        if complete[0][text] != complete[-1][text]:
            raise InputError(
                f"{location}: the {column} {text!r} may be {day_first[text]} or "
                f"{month_first[text]}, and its column does not tell which; write it so"
            )
    return complete[0]


def _parse_dates(
    texts: Iterable[str], build_date: Callable[[re.Match[str]], date]
) -> dict[str, date]:
    """Return the valid dates among ``texts``. ``build_date`` is for those not in ISO order."""
    dates = {}
    for text in texts:
        parts = DATE.fullmatch(text)
        with suppress(ValueError):
            if parts and len(parts[1]) == 4:
                dates[text] = date(int(parts[1]), int(parts[3]), int(parts[4]))
            elif parts:
                dates[text] = build_date(parts)
    return dates


def _build_day_first_date(parts: re.Match[str]) -> date:
    return date(parse_year(parts[4]), int(parts[3]), int(parts[1]))


def _build_month_first_date(parts: re.Match[str]) -> date:
    return date(parse_year(parts[4]), int(parts[1]), int(parts[3]))
