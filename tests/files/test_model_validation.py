"""Numbers in configs and files of rules."""

from typing import Annotated

import pytest
from pydantic import BaseModel

from ikep.errors import InputError
from ikep.files.validation import DECIMAL_COMMA, NO_THOUSANDS_SEPARATOR, Share, validate_model


class Weighted(BaseModel):
    weight: Annotated[float, DECIMAL_COMMA]


@pytest.mark.parametrize(
    ("text", "value"), [("1,5", 1.5), ("0,125", 0.125), ("1000,125", 1000.125), ("1.000", 1)]
)
def test_a_comma_that_can_only_be_decimal_is_read(text, value):
    assert validate_model(Weighted, {"weight": text}, "rules.yaml").weight == value


@pytest.mark.parametrize("text", ["1,000", "-12,500"])
def test_a_comma_that_may_mark_thousands_is_rejected(text):
    with pytest.raises(InputError, match=f"rules.yaml: weight: '{text}' may be"):
        validate_model(Weighted, {"weight": text}, "rules.yaml")


class Rates(BaseModel):
    share: Share = 0
    count: Annotated[int, NO_THOUSANDS_SEPARATOR] = 0


@pytest.mark.parametrize("text", ["13%", "13 %", "13,0%", "0,13"])
def test_a_share_may_be_a_per_cent(text):
    assert validate_model(Rates, {"share": text}, "rules.yaml").share == 0.13


@pytest.mark.parametrize("values", [{"share": "130%"}, {"share": "x%"}, {"count": "2.000"}])
def test_an_invalid_share_or_ambiguous_count_is_an_error(values):
    with pytest.raises(InputError, match=f"rules.yaml: {min(values)}: "):
        validate_model(Rates, values, "rules.yaml")
