"""Write the examples' two workbooks with bead results. Everybody in them is made up.

./run python config/examples/data/make_workbooks.py
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from openpyxl import Workbook
from openpyxl.styles import Font

# The alleles that people have. The test has a bead for each but the last of a gene.
ALLELES = {
    "A": "02:01 01:01 03:01 24:02 11:01 26:01 68:01 02:06 02:05",
    "B": "44:02 35:01 07:02 51:01 08:01 18:01 15:01 44:03 35:03",
    "DRB1": "07:01 04:01 13:01 11:01 03:01 01:01 15:01 04:04 11:04",
}
# DQ's two chains are inherited together, and are tested together.
DQ = [
    ("05:01", "02:01"),
    ("02:01", "02:02"),
    ("05:05", "03:01"),
    ("03:01", "03:02"),
    ("01:02", "06:02"),
    ("01:02", "05:02"),
]
GROUPS, GROUP_SHARES = ("O", "A", "B", "AB"), (0.43, 0.43, 0.1, 0.04)
PAIRS, CUTOFF = 10, 2000
POSITIVE_SHARE, UNTYPED_AT_DQA = 0.15, 0.3

Cell = str | int | None


class Person(NamedTuple):
    id: str
    group: str
    typing: dict[str, list[str]]  # two alleles of each gene, as their fields

    def format_alleles(self, *genes: str) -> str:
        return " ".join(f"{gene}*{item}" for gene in genes for item in self.typing[gene])


def sample_person(rng: np.random.Generator, name: str) -> Person:
    typing = {gene: rng.choice(item.split(), 2).tolist() for gene, item in ALLELES.items()}
    alpha, beta = rng.choice(DQ, 2).T.tolist()
    typing |= {"DQA1": alpha, "DQB1": beta}
    return Person(name, str(rng.choice(GROUPS, p=GROUP_SHARES)), typing)


def sample_pairs(rng: np.random.Generator, code: str) -> list[tuple[Person, Person]]:
    result = []
    for number in range(1, PAIRS + 1):
        donor = sample_person(rng, f"{code}-D{number}")
        if rng.random() < UNTYPED_AT_DQA:
            donor.typing["DQA1"].clear()
        result.append((donor, sample_person(rng, f"{code}-{number}")))
    return result


def sample_beads(rng: np.random.Generator, recipient: Person) -> list[tuple[list[str], int]]:
    """Each bead's chains and MFI. Nobody has an antibody against an allele of their own."""
    panel = [[f"{gene}*{item}"] for gene, fields in ALLELES.items() for item in fields.split()[:-1]]
    panel += [[f"DQA1*{alpha}", f"DQB1*{beta}"] for alpha, beta in DQ]
    item, results = recipient.format_alleles(*recipient.typing), []
    for chains in panel:
        is_positive = rng.random() < POSITIVE_SHARE and chains[-1] not in item
        mfi = rng.integers(CUTOFF, 15_000) if is_positive else rng.integers(CUTOFF // 4)
        results.append((chains, int(mfi)))
    return results


def build_austria() -> Workbook:
    """Three sheets, a column for each allele, and beads with their cut-off."""
    rng, genes = np.random.default_rng(0), [*ALLELES, "DQA1", "DQB1"]
    typing = [f"HLA-{gene}_{copy}" for gene in genes for copy in (1, 2)]
    donors: list[list[Cell]] = [["Donor", "Recipient", "Blood group", *typing]]
    recipients: list[list[Cell]] = [["Recipient", "Blood group", *typing]]
    results: list[list[Cell]] = [["Recipient", "Antibody", "MFI", "Cut-off"]]

    def get_allele_cells(item: Person) -> list[Cell]:
        return [cell for gene in genes for cell in item.typing[gene] or [None, None]]

    for donor, recipient in sample_pairs(rng, "AT"):
        donors.append([donor.id, recipient.id, donor.group, *get_allele_cells(donor)])
        recipients.append([recipient.id, recipient.group, *get_allele_cells(recipient)])
        for chains, mfi in sample_beads(rng, recipient):
            results.append([recipient.id, "-".join(chains), mfi, CUTOFF])
    return build_workbook({"Donors": donors, "Recipients": recipients, "Beads": results})


def build_czechia() -> Workbook:
    """A row for each pair under merged headings, and beads without a cut-off."""
    rng = np.random.default_rng(1)
    person_headings: list[Cell] = ["ID", "ABO", "HLA class I", "HLA class II"]
    rows: list[list[Cell]] = [
        ["Donor", None, None, None, "Patient"],
        [*person_headings, *person_headings],
    ]
    results: list[list[Cell]] = [["Patient", "Specificity", "MFI"]]

    def get_person_cells(item: Person) -> list[Cell]:
        return [
            item.id,
            item.group,
            item.format_alleles("A", "B"),
            item.format_alleles("DRB1", "DQA1", "DQB1"),
        ]

    for donor, recipient in sample_pairs(rng, "CZ"):
        rows.append([*get_person_cells(donor), *get_person_cells(recipient)])
        results += [
            [recipient.id, ", ".join(item), mfi] for item, mfi in sample_beads(rng, recipient)
        ]
    book = build_workbook({"Pairs": rows, "Luminex": results})
    book["Pairs"].merge_cells("A1:D1")
    book["Pairs"].merge_cells("E1:H1")
    return book


def build_workbook(sheets: dict[str, list[list[Cell]]]) -> Workbook:
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for column in sheet.columns:
            column[0].font = Font(bold=True)
            width = max(len(str(cell.value or "")) for cell in column)
            sheet.column_dimensions[column[0].column_letter].width = width + 3
    return book


if __name__ == "__main__":
    build_austria().save(Path(__file__).with_name("austria.xlsx"))
    build_czechia().save(Path(__file__).with_name("czechia.xlsx"))
