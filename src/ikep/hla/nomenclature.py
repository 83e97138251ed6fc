"""The facts of HLA that the crossmatch rests on, each with its source.

IPD-IMGT/HLA is the database of the WHO Nomenclature Committee (https://www.ebi.ac.uk/ipd/imgt/hla).
Its licence allows no changed copies of its files, so these are single facts and none of its files.
A change here can change the arcs, and so needs a new version of the crossmatch rule.
"""


def _build_names(prefix: str, numbers: str) -> frozenset[str]:
    return frozenset(prefix + number for number in numbers.split())


# ---- Antigens. Source: IPD-IMGT/HLA, rel_ser_ser.txt.

# A broad antigen was later found to be several, its splits. Whoever has it has one of them.
SPLITS = {
    "A9": _build_names("A", "23 24"),
    "A10": _build_names("A", "25 26 34 66"),
    "A19": _build_names("A", "29 30 31 32 33 74"),
    "A28": _build_names("A", "68 69"),
    "B5": _build_names("B", "51 52"),
    "B12": _build_names("B", "44 45"),
    "B14": _build_names("B", "64 65"),
    "B15": _build_names("B", "62 63 75 76 77"),
    "B16": _build_names("B", "38 39"),
    "B17": _build_names("B", "57 58"),
    "B21": _build_names("B", "49 50"),
    "B22": _build_names("B", "54 55 56"),
    "B40": _build_names("B", "60 61"),
    "B70": _build_names("B", "71 72"),
    "Cw3": _build_names("Cw", "9 10"),
    "DR2": _build_names("DR", "15 16"),
    "DR3": _build_names("DR", "17 18"),
    "DR5": _build_names("DR", "11 12"),
    "DR6": _build_names("DR", "13 14"),
    "DQ1": _build_names("DQ", "5 6"),
    "DQ3": _build_names("DQ", "7 8 9"),
}
# An associated antigen is a variant, which only some who have the antigen above it carry.
ASSOCIATED = {
    "A2": _build_names("A", "203 210"),
    "A24": _build_names("A", "2403"),
    "B7": _build_names("B", "703"),
    "B21": _build_names("B", "4005"),
    "B27": _build_names("B", "2708"),
    "B39": _build_names("B", "3901 3902"),
    "B51": _build_names("B", "5102 5103"),
    "DR1": _build_names("DR", "103"),
    "DR14": _build_names("DR", "1403 1404"),
}
WITHOUT_FAMILY = frozenset().union(
    _build_names("A", "1 3 11 36 43 80"),
    _build_names("B", "8 13 18 35 37 41 42 46 47 48 53 59 67 73 78 81 82 83"),
    _build_names("Bw", "4 6"),
    _build_names("DR", "4 7 8 9 10 51 52 53"),
    _build_names("DQ", "2 4"),
    # From Cw12 on, these have no serology, and go by their alleles' first field.
    _build_names("Cw", "1 2 4 5 6 7 8 12 14 15 16 17 18"),
    _build_names("DQA", "1 2 3 4 5 6"),
    _build_names("DPA", "1 2 3 4"),
    (f"DP{number}" for number in range(1, 2000)),
)

# Antigens of different families that match each other. Source: the OPTN's tables of equivalent
# unacceptable antigens.
EQUIVALENT = frozenset(map(frozenset, [("A10", "A43"), ("B5", "B78"), ("B50", "B4005")]))

# ---- What a typing implies.

# Bw4 and Bw6 are parts that many antigens share. Source: the WHO's list,
# https://hla.alleles.org/antigens/bw46.html, as two public programs transcribe it.
WITH_BW4 = _build_names("A", "9 23 24 2403 25 32") | _build_names(
    "B", "5 5102 5103 13 17 27 37 38 44 47 49 51 52 53 57 58 59 63 77"
)
WITH_BW6 = _build_names(
    "B",
    "7 703 8 14 18 22 2708 35 39 3901 3902 40 4005 41 42 45 46 48 50 54 55 56 60 61 62 64 65 67 "
    "70 71 72 73 75 76 78 81 82",
)
# Four broad antigens have splits on both sides, and B83 is on neither list.
WITH_EITHER = _build_names("B", "12 15 16 21 83")

# The antigen of a second DR gene, which is inherited with some antigens of the first, DRB1.
# Source: the NMDP's haplotype frequencies, in which each of these holds for at least 99.8%.
SECOND_DR_GENES = {"DRB3": "DR52", "DRB4": "DR53", "DRB5": "DR51"}
IMPLIED_BY = {
    "Bw4": WITH_BW4 | WITH_EITHER,
    "Bw6": WITH_BW6 | WITH_EITHER,
    "DR51": _build_names("DR", "2 15 16"),
    "DR52": _build_names("DR", "3 17 18 5 11 12 6 13 14 1403 1404"),
    "DR53": _build_names("DR", "4 7 9"),
}

# ---- Alleles. Which antigen each has on record comes from the library mhcgnomes.

# The letters of each gene's antigens.
GENES = {
    "A": "A",
    "B": "B",
    "C": "Cw",
    "DRB1": "DR",
    "DQA1": "DQA",
    "DQB1": "DQ",
    "DPA1": "DPA",
    "DPB1": "DP",
}
# An allele's first field is mostly the number of its antigen, but B*15 has two families.
FAMILIES_OF_FIELD = {"B*15": ("B15", "B70")}

# Alleles that also react as another antigen. Source: IPD-IMGT/HLA 3.58, rel_dna_ser.txt. An allele
# is listed if it is common, and the experts' column gives it an antigen that is neither its own on
# record, nor above or below that. These exclude a donor:
SECOND_ANTIGENS = {
    "A*66:01": ("A26", "A34"),
    "A*66:02": ("A34",),
    "B*15:11": ("B62",),
    "B*15:12": ("B62",),
    "B*40:12": ("B48",),
    "B*50:02": ("B50",),
    "C*04:03": ("Cw6",),
    "C*04:06": ("Cw6",),
    # The OPTN's tables do not equate the following. Where tables disagree, the donor is excluded.
    # An antigen stands beside its alleles if whoever has it most likely has one of them.
    "B*15:08": ("B62",),
    **dict.fromkeys(["B*27:08", "B2708"], ("B7",)),
    **dict.fromkeys(["B*40:05", "B4005"], ("B40",)),
    "B*48:02": ("B70",),
    **dict.fromkeys(["C*14:02", "C*14:03", "Cw14"], ("Cw1",)),
    **dict.fromkeys(["C*17:01", "C*17:03", "Cw17"], ("Cw7",)),
    **dict.fromkeys(["C*18:01", "C*18:02", "Cw18"], ("Cw6",)),
    # Source of this one: Eurotransplant's match table, and the OPTN's table of 2015.
    "B*15:15": ("B75",),
}
# By those two tables, an antibody against the broad B15 excludes B*15:03 and B*15:10, though they
# are of the family B70. It is applied to that whole family. The splits of B15 do not match it.
ALSO_EXCLUDES = {"B15": ("B70", "B71", "B72")}
# By the same tables, these alleles carry Bw4, unlike their antigen.
EXTRA_EPITOPES = dict.fromkeys(["B*08:02", "B*08:03", "B*08:04"], ("Bw4",))

# A P group is the alleles with one binding domain, which no antibody test tells apart. Here is
# the first allele of the group for some of DPB1. Source: IPD-IMGT/HLA, hla_nom_p.txt.
DPB1_GROUPS = {
    "DPB1*104:01": "DPB1*03:01",
    "DPB1*105:01": "DPB1*04:02",
    "DPB1*106:01": "DPB1*19:01",
    "DPB1*107:01": "DPB1*13:01",
    "DPB1*124:01": "DPB1*03:01",
    "DPB1*126:01": "DPB1*04:01",
    "DPB1*131:01": "DPB1*17:01",
    "DPB1*133:01": "DPB1*13:01",
    "DPB1*135:01": "DPB1*05:01",
    "DPB1*138:01": "DPB1*23:01",
    "DPB1*141:01": "DPB1*02:01",
    "DPB1*162:01": "DPB1*01:01",
    "DPB1*168:01": "DPB1*17:01",
}
LAST_DPB1_WITH_KNOWN_GROUP = 100  # any other with a higher number may belong to a group
LAST_DPB1_SECOND_FIELD = 2  # a new protein of DPB1 gets a new first field, but for 02:02 and 04:02

# In Eurotransplant's notation, these names stand for groups of DPB1 alleles, here by their first
# field. Source: its match table, as copied by the ETKidney simulator (de Ferrante).
EUROTRANSPLANT_DP_GROUPS = {
    "DP-01": _build_names(
        "DP",
        "1 5 11 26 27 31 36 38 52 56 63 65 67 85 87 89 90 97 102 114 118 125 127 135 140 "
        "142 147 150",
    ),
    "DP-0201": _build_names("DP", "2 32 41 48 81 109 113 115 123 141 145 146 148"),
    "DP-0202": _build_names("DP", "2 33 47 71 95 101 117"),
    "DP-03": _build_names("DP", "3 14 20 35 50 57 69 70 76 78 91 92 98 104 111 119 124 130 132"),
    "DP-0401": _build_names("DP", "4 23 24 39 66 72 96 99 100 112 121 126 128 134 138 149"),
    "DP-0402": _build_names("DP", "4 49 51 59 60 73 75 77 82 83 94 105 116 129 143 144"),
    "DP-06": _build_names("DP", "6 9 17 29 44 88 131"),
    "DP-10": _build_names("DP", "8 10 16 37 93 137"),
    "DP-13": _build_names("DP", "13 19 21 22 30 54 55 58 103 106 107 110 133"),
    "DP-15": _build_names("DP", "15 34 40 62 74 139"),
    "DP-18": _build_names("DP", "18 28 53"),
    "DP-45": _build_names("DP", "25 45 68 79 84 122 136"),
    "DP-46": _build_names("DP", "46 86"),
    "DP-80": _build_names("DP", "80 108"),
}
