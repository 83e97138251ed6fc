"""Validation of the names of countries and settings in a config or a file of rules."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from ikep.files.text import normalise_text
from ikep.files.validation import validate_distinct
from ikep.pools.country_sheet import CountryNameValidator


def _validate_printable(name: str) -> str:
    return CountryNameValidator().validate(normalise_text(name), "the name")


def _validate_unique_spellings(countries: Any) -> Any:
    if isinstance(countries, dict):
        spellings, names = CountryNameValidator(), [normalise_text(str(name)) for name in countries]
        validate_distinct(
            [
                spellings.validate(name, f"entry {number}")
                for number, name in enumerate(names, start=1)
            ]
        )
    return countries


Name = Annotated[str, AfterValidator(_validate_printable)]
UNIQUE_SPELLINGS = BeforeValidator(_validate_unique_spellings)
