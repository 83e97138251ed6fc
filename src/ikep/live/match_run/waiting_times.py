"""Arrivals and departures: who is present on a round's date, and how long each pair has waited."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.errors import InputError
from ikep.live.match_run.request import MatchRequest
from ikep.pools.country_sheet import CountrySheet, Entry, get_arrival_rounds
from ikep.pools.date_conversion import convert_to_days, convert_to_rounds, parse_day
from ikep.pools.date_parsing import Day

DEPARTED, NOT_ARRIVED = "has departed", "has not yet arrived"


class WaitingTimes(NamedTuple):
    arrival: Ints  # for each vertex
    now: int
    unit: str  # of arrival and now: "round" or "day"


class Schedule:
    """The arrivals and departures in ``sheet``, relative to the date of ``request``."""

    def __init__(self, request: MatchRequest, sheet: CountrySheet) -> None:
        rules = request.rules
        self._request, self._sheet = request, sheet
        self._has_dates = any(
            isinstance(entry.arrival, str | Day) for entry in sheet.entries.values()
        )
        # None if the sheet's times are round numbers.
        self._days_per_step = rules.round_days or (1 if self._has_dates else None)
        has_waiting_points = any(
            "waiting" in dict(preferences.weights) for preferences in rules.all_preferences
        )
        if has_waiting_points and self._has_dates and not rules.round_days:
            raise InputError(
                f"{request.rules_location}: points for waiting count rounds, and {sheet.name} has "
                "dates; add 'round_days', the days from one round to the next"
            )
        self._current_day = None if request.date is None else parse_day(request.date, sheet)
        self._sheet_in_days = sheet if request.date is None else convert_to_days(sheet)

    def get_absence_reason(self, display_id: str, is_altruist: bool) -> str | None:
        """Return why ``display_id`` is absent, or None. Arrival and departure are inclusive."""
        entry = _get_entry(self._sheet_in_days, display_id, is_altruist)
        if self._current_day is None or entry is None:
            return None
        if isinstance(entry.arrival, int | float) and self._current_day < entry.arrival:
            return NOT_ARRIVED
        if isinstance(entry.departure, int | float) and entry.departure < self._current_day:
            return DEPARTED
        return None

    def is_present(self, pair_id: str) -> bool:
        """Return whether ``pair_id`` has arrived and not departed."""
        return not self.get_absence_reason(pair_id, is_altruist=False)

    def compute_waiting_times(
        self, ids: Sequence[str], is_altruist: Bools, first_rounds: Sequence[int], round_number: int
    ) -> WaitingTimes:
        """Return the arrivals of ``ids`` from the sheet, or else from ``first_rounds``."""
        arrival = np.ones(len(ids), int)
        recipients = np.flatnonzero(~is_altruist).tolist()
        step = self._days_per_step
        sheet_arrivals = None
        if self._request.uses_arrivals:
            sheet = convert_to_rounds(self._sheet, step) if step else self._sheet
            sheet_arrivals = get_arrival_rounds(
                _get_entry(sheet, ids[vertex], is_altruist=False) for vertex in recipients
            )
        if sheet_arrivals is None:
            arrival[recipients] = [first_rounds[vertex] for vertex in recipients]
            return WaitingTimes(arrival, round_number, "round")
        arrival[recipients] = sheet_arrivals
        if self._current_day is not None:
            now = max(1, ceil(self._current_day / (step or 1)))
        else:
            now = int(arrival.max(initial=1 if step else round_number))
        is_in_days = self._has_dates and not self._request.rules.round_days
        return WaitingTimes(arrival, now, "day" if is_in_days else "round")


def _get_entry(sheet: CountrySheet, display_id: str, is_altruist: bool) -> Entry | None:
    if is_altruist and display_id in sheet.altruists:
        return sheet.altruists[display_id]
    return sheet.entries.get(display_id)
