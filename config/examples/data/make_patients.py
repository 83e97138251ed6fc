"""Write the examples' sheets of patients. Everybody in them is made up, and so are the shares.

./run python config/examples/data/make_patients.py
"""

from pathlib import Path

import numpy as np

from ikep.files.atomic_write import format_csv, write_text
from ikep.hla.antigens import get_antigen
from ikep.hla.comparison import matches_antigen
from ikep.pools.populations import BLOOD_GROUPS

# At each locus, the common antigens first.
LOCI = {
    "A": "2 1 3 24 11 29 26 68 32 23 30 31 33 25",
    "B": "44 35 7 51 8 18 62 65 60 27 57 49 38 13 39 61 50 58",
    "Cw": "7 4 5 6 10 9 12 8 16 2 1",
    "DR": "7 4 13 11 17 1 15 8 14 16 12 10",
    "DQ": "2 7 6 5 8 9 4",
}
COLUMNS = [
    *("donor", "donor_blood_group", "donor_hla", "recipient", "recipient_blood_group"),
    *("recipient_hla", "antibodies", "country"),
]
GROUP_SHARES = 0.43, 0.43, 0.1, 0.04
ANTIBODY_COUNTS = 0, 0, 2, 4, 8, 14
UNTYPED_AT_CW, SECOND_DONORS = 0.2, 0.1


def sample_typing(rng: np.random.Generator, loci: list[str]) -> list[str]:
    antigens = []
    for locus in loci:
        numbers = LOCI[locus].split()
        weights = 1 / np.arange(2, len(numbers) + 2)
        antigens += [locus + number for number in rng.choice(numbers, 2, p=weights / weights.sum())]
    return list(dict.fromkeys(antigens))


def sample_donor(rng: np.random.Generator) -> tuple[int, list[str]]:
    loci = [locus for locus in LOCI if locus != "Cw" or rng.random() > UNTYPED_AT_CW]
    return int(rng.choice(4, p=GROUP_SHARES)), sample_typing(rng, loci)


def build_rows(country: str, code: str, pairs: int, altruists: int, seed: int) -> list[list[str]]:
    """Pairs whose own donors do not suit them, and then altruists."""
    rng, result, count = np.random.default_rng(seed), [], 0
    while count < pairs:
        group, recipient_typing = int(rng.choice(4, p=GROUP_SHARES)), sample_typing(rng, list(LOCI))
        foreign_antigens = [
            name
            for _ in range(3)
            for name in sample_typing(rng, list(LOCI))
            if name not in recipient_typing
        ]
        antibodies = sorted(
            set(rng.permutation(foreign_antigens)[: rng.choice(ANTIBODY_COUNTS)].tolist())
        )
        donors = [sample_donor(rng) for _ in range(1 + (rng.random() < SECOND_DONORS))]
        if all(
            donor_group & ~group or _any_antibody_matches(antibodies, antigens)
            for donor_group, antigens in donors
        ):
            count += 1
            recipient = [
                BLOOD_GROUPS[group],
                " ".join(recipient_typing),
                " ".join(antibodies) or "none",
            ]
            for letter, (donor_group, antigens) in zip("ab", donors, strict=False):
                donor_cells = [
                    f"{code}-D{count}{letter}",
                    BLOOD_GROUPS[donor_group],
                    " ".join(antigens),
                ]
                result.append([*donor_cells, f"{code}-{count}", *recipient, country])
    for number in range(1, altruists + 1):
        donor_group, antigens = sample_donor(rng)
        donor_cells = [f"{code}-N{number}", BLOOD_GROUPS[donor_group], " ".join(antigens)]
        result.append([*donor_cells, "altruist", "", "", "", country])
    return result


def _any_antibody_matches(antibodies: list[str], antigens: list[str]) -> bool:
    return any(
        matches_antigen(get_antigen(a), get_antigen(b)) for a in antibodies for b in antigens
    )


if __name__ == "__main__":
    for seed, sheet in enumerate([("Spain", "ES", 40, 2), ("Portugal", "PT", 20, 1)]):
        path = Path(__file__).with_name(f"{sheet[0].lower()}.csv")
        write_text(path, format_csv(COLUMNS, build_rows(*sheet, seed)))
