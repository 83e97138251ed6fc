"""Alleles, such as ``A*02:01``, and the codes that stand for several of them.

After the gene come *fields*. The first is mostly the antigen's number, the second names the
protein, and later ones change nothing that an antibody could see. A final N marks a null allele.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from ikep.hla import nomenclature
from ikep.hla.antigens import (
    NAMES,
    Antigen,
    add_dp_group,
    get_implied_antigens,
    get_lineage,
    get_locus,
    share_lineage,
)

GROUP = re.compile(r"(.*\d)[GP]")  # A*02:01:01G, A*02:01P
CODE = re.compile(r"(\w+\*\d{2,4})(?::\d+)*:?[A-Z]{2,5}")  # A*03:XX, and the NMDP's B*35:AD


class ParsedAllele(NamedTuple):
    gene: str
    fields: tuple[str, ...]  # the first one or two
    is_null: bool

    @property
    def name(self) -> str:
        return f"{self.gene}*{':'.join(self.fields)}"

    @property
    def first_field(self) -> str:
        return f"{self.gene}*{self.fields[0]}"

    @property
    def broad_antigen(self) -> str:
        """The antigen that the first field names."""
        if self.gene in nomenclature.SECOND_DR_GENES:
            return nomenclature.SECOND_DR_GENES[self.gene]
        return f"{nomenclature.GENES.get(self.gene)}{int(self.fields[0])}"

    @property
    def recorded_antigens(self) -> tuple[str, ...]:
        return _load_serotypes().get(self.gene + "".join(self.fields), ())

    @property
    def antigens(self) -> tuple[str, ...]:
        """The recorded antigens or, if there are none, those of the first field."""
        return self.recorded_antigens or nomenclature.FAMILIES_OF_FIELD.get(
            self.first_field, (self.broad_antigen,)
        )


@cache
def parse_allele(token: str) -> Antigen | None:
    """Parse an allele, or a code for several; return None if ``token`` is neither.

    >>> tokens = "B*15:03", "B*15:XX", "A*0201", "DRB4*01:03", "A*24:09N"
    >>> [parse_allele(token).names for token in tokens]
    [('B72',), ('B15', 'B70'), ('A2',), ('DR53',), ()]
    >>> parse_allele("DRB1*14:54").allele, parse_allele("DRB1*14:01:01G").allele
    ('DRB1*14:54', '')
    """
    name = token.upper().removeprefix("HLA-")
    group_match = GROUP.fullmatch(name) or CODE.fullmatch(name)
    parts = split_allele_name(group_match[1] if group_match else name)
    if parts is None:
        return None
    antigen = (
        _build_allele(parts)
        if len(parts.fields) == 2 or parts.is_null
        else _build_first_field_antigen(parts)
    )
    return merge_alternatives([antigen], name) if group_match else antigen


def merge_alternatives(alleles: Sequence[Antigen], label: str) -> Antigen:
    """Return an antigen that may be any of ``alleles``, and counts as all their antigens."""
    expressed = [item for item in alleles if not item.is_null]
    if not expressed:
        return alleles[0]
    return Antigen(
        label,
        expressed[0].locus,
        _sorted_union(item.names for item in expressed),
        _sorted_union(item.implies for item in expressed),
        first_fields=_sorted_union(item.first_fields for item in expressed),
        is_first_field_only=any(item.is_first_field_only for item in expressed),
        reacts_as=_sorted_union(item.reacts_as for item in expressed),
        rare_antigens=_sorted_union(item.rare_antigens for item in expressed),
        has_unknown_group=any(item.has_unknown_group for item in expressed),
    )


def split_allele_name(token: str) -> ParsedAllele | None:
    """Split ``token``, also in the old notation of ``A*0201``; return None if it is invalid."""
    import mhcgnomes  # takes two seconds to import, and many files have no allele

    name = token.upper().removeprefix("HLA-").replace("CW*", "C*")
    parsed = mhcgnomes.parse(f"HLA-{name}", raise_on_error=False)
    if not isinstance(parsed, mhcgnomes.Allele) or not parsed.allele_fields[0].isdigit():
        return None
    parts = ParsedAllele(
        parsed.gene.name, tuple(parsed.allele_fields[:2]), "N" in parsed.annotations
    )
    return parts if parts.broad_antigen in NAMES else None


def _build_allele(parts: ParsedAllele) -> Antigen:
    name, locus = parts.name, get_locus(parts.broad_antigen)
    if parts.is_null:
        return Antigen(f"{name}N", locus, (), first_fields=(parts.first_field,))
    antigen = Antigen(
        name,
        locus,
        parts.antigens,
        get_implied_antigens(parts.antigens) + nomenclature.EXTRA_EPITOPES.get(name, ()),
        allele=nomenclature.DPB1_GROUPS.get(name, name),
        first_fields=(parts.first_field,),
        is_on_record=bool(parts.recorded_antigens),
        reacts_as=_sorted_union(
            nomenclature.SECOND_ANTIGENS.get(key, ()) for key in (name, *parts.antigens)
        ),
    )
    return add_dp_group(antigen, name) if locus == "DP" else antigen


def _build_first_field_antigen(parts: ParsedAllele) -> Antigen:
    names, field = parts.antigens, parts.first_field
    possible = [
        antigens
        for key, antigens in _load_serotypes().items()
        if key.startswith(field.replace("*", ""))
    ]
    for table in (nomenclature.SECOND_ANTIGENS, nomenclature.EXTRA_EPITOPES):
        possible += [extra for key, extra in table.items() if key.startswith(f"{field}:")]
    antigen = Antigen(
        field,
        get_locus(parts.broad_antigen),
        names,
        get_implied_antigens(names),
        first_fields=(field,),
        is_first_field_only=True,
        reacts_as=_sorted_union(nomenclature.SECOND_ANTIGENS.get(name, ()) for name in names),
        rare_antigens=tuple(
            name for name in _sorted_union(possible) if _extends_reactivity(name, names)
        ),
    )
    return add_dp_group(antigen, f"{field}:01") if antigen.locus == "DP" else antigen


def _extends_reactivity(name: str, known: Sequence[str]) -> bool:
    """Return whether ``name`` could match an antibody that the ``known`` antigens do not."""
    is_related = any(share_lineage(name, known_name) for known_name in known)
    return not is_related or not set(get_implied_antigens([name])) <= set(
        get_implied_antigens(known)
    )


def _sorted_union(lists: Iterable[Iterable[str]]) -> tuple[str, ...]:
    return tuple(sorted({name for names in lists for name in names}))


@cache
def _load_serotypes() -> dict[str, tuple[str, ...]]:
    """Return each allele's finest antigens at its locus, keyed as in A0201."""
    import mhcgnomes

    names_by_allele = defaultdict(set)
    for name, alleles in mhcgnomes.Species.get("HLA").serotypes.items():
        for allele_name in alleles:
            gene, _, fields = allele_name.partition("*")
            if name in NAMES and get_locus(name) == nomenclature.GENES.get(gene):
                names_by_allele[gene + fields.replace(":", "")].add(name)
    finest = {}
    for key, names in names_by_allele.items():
        broader = {above for name in names for above in get_lineage(name)[1:]}
        finest[key] = tuple(sorted(names - broader))
    return finest
