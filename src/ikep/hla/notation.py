"""Parsing a typing or a list of antibodies, as laboratories write them.

Text that cannot be parsed raises ValueError, since skipping a token could lose an antibody.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from ikep.hla import ambiguity, nomenclature
from ikep.hla.alleles import merge_alternatives
from ikep.hla.antigens import Antigen, is_ancestor, may_be_same_antigen
from ikep.hla.beads import Bead, are_alpha_and_beta, order_chains
from ikep.hla.tokens import get_gene, is_bare_number, looks_like_antigen, parse_antigen

EMPTY_LIST = re.compile(r"(negative|neg\.?|none|no|nil|[-–—])?", re.IGNORECASE)
DASH = re.compile(r"[-–—]+")
# In a typing, these stand for a second antigen, or a second DR gene, that was not found.
BLANK_ENTRY = re.compile(
    r"[-–—]+|0|N[ADT]|blank|(A|B|Cw?|D[RQP]([AB]1)?)?\*?(-|X{1,2})|(HLA-)?(DRB(X|[345]|345))?\*?NNNN"
    r"|(HLA-)?DRB(X|[345]|345)\*(neg(ative)?|absent|N[PT])",
    re.IGNORECASE,
)
# A bracket, a word, or an unmatched parenthesis. GL strings join their alleles with + ^ and |.
TOKEN = re.compile(r"(?P<gap>[\s,;+^|]*)(?:\((?P<bracket>[^()]*)\)|(?P<word>[^\s,;+^|()]+|[()]))")
SIMPLE_SEPARATOR = re.compile(r"[\s,;]+")
TOKEN_IN_BRACKET = re.compile(r"\w*\*\w+(?::\w+)*|\d+(?::\w+)+|(?i:DP-\d+)|[^\W_]+")
# In brackets these are typos rather than comments: A*3, aA68, DQA 05, DP 104, DRB3, and an antigen
# with a Greek or Cyrillic letter.
MISTYPED_ANTIGEN = re.compile(
    r"\w+\*\d\b|\ba(?-i:[ABC]w?|D[RQP])\d+|\bD[RQP]([AB]1?)? \d+|\bDRB[345]\b(?!\*)"
    r"|\b(D[RQP])?[\u0370-\u04ff][a-z]?\*?\d+",
    re.IGNORECASE,
)
DATE_OR_AMOUNT = re.compile(
    r"(?<![\w*:])("
    r"(\d\d?[-./])?(0?\d|1[0-2])[-./](19|20)\d\d|\d\d?[./]\d\d?[./](19|20)\d\d|\d{4}-\d\d(-\d\d)?"
    r"|\d\d? (jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"|\d\d?,\d{3}\b|\d+\.\d+|\d+ ?%"
    r"|(class|mfi|c?pra|serum|sample|test|tx|graft)[ :=]*\d+(?![-./\d])"
    r"|\d+ ?(x|times?|tests?|sera|samples?|beads?|days?|weeks?|months?|years?)\b"
    r")",
    re.IGNORECASE,
)
MAX_BARE_DIGITS = 2  # of a bare number in a list or in brackets; one with more is rather an MFI

_CHAIN = r"(?:HLA-)?D[PQ][AB]1\*[\w:]+"
# Each pattern, and how it is rewritten before the text is split into tokens.
REWRITE_RULES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"\b(D[PQ])(\d*) ?\[ *([\w:]+) *, *([\w:]+) *\]", r"\1A1*\3~\1B1*\4~\1\2"),  # TXMatching
        (r"~D[PQ](?!\w)", ""),  # where that had no antigen's name
        (r"(D[PQ][AB]1\*[\d:]+)(?=D[PQ][AB]1\*)", r"\1~"),
        (rf"({_CHAIN}) ?[-–~&] ?(?={_CHAIN})", r"\1~"),
        (r"&", " "),
        (r"\[([^][]*)\]", r"(\1)"),
        (r"\banti[- ]?(?=[A-H])", ""),
        (r"\bn/a\b", "NA"),
        (r"\* +(?=\d)", "*"),
        (r"(?<![\w*:])(A|Bw?|Cw?|D[RQP])(?:: *| +)(?=\d\d?\b(?![.:]))", r"\1"),  # "DR: 4, 7"
    )
]


def has_antigens(text: str) -> bool:
    """Return whether any token of ``text`` is an antigen."""
    tokens = [
        token.strip(".:!?") for token in re.split(r"[\s,;+^|/~()]+", _apply_rewrite_rules(text))
    ]
    return any(
        looks_like_antigen(token) and ("*" in token or parse_antigen(token)) for token in tokens
    )


def mentions_antigens(text: str) -> bool:
    """Return whether free ``text`` has an antigen, next to any punctuation, as in "DSA:A2"."""
    return has_antigens(text) or has_antigens(re.sub(r"[^\w*]|_", " ", text))


def _apply_rewrite_rules(text: str) -> str:
    for pattern, replacement in REWRITE_RULES:
        text = pattern.sub(replacement, text)
    return text


class AntigenListParser:
    """Parses the tokens and brackets of one text, from left to right."""

    def __init__(self, gene: str, is_typing: bool) -> None:
        self._gene, self._is_typing = gene, is_typing
        self.entries: list[Bead] = []
        self.unknown_tokens: list[str] = []
        self._last_entry_index: int | None = None  # the entry to which a bracket would belong

    def parse(self, text: str) -> tuple[Bead, ...]:
        for match in TOKEN.finditer(_apply_rewrite_rules(_restore_leading_zero(text, self._gene))):
            if match["word"]:
                self._add_token(match["word"])
            else:
                self._add_bracket(match["bracket"], is_apart=bool(match["gap"].strip()))
        if unknown := [repr(text_token[:30]) for text_token in dict.fromkeys(self.unknown_tokens)]:
            noun = "antigen" if len(unknown) == 1 else "antigens"
            raise ValueError(f"unknown {noun} {', '.join(unknown)}")
        return tuple(self.entries)

    def _add_token(self, token: str) -> None:
        """Add ``token``, in which a tilde joins a molecule's chains, or a haplotype's genes."""
        first = len(self.entries)
        for part in token.split("~"):
            self._add_alternatives(part)
        chains = [entry[0] for entry in self.entries[first:]]
        if "~" in token and (bead := _build_heterodimer(chains)):
            self.entries[first:] = [bead]
        if chains:
            self._last_entry_index = len(self.entries) - 1

    def _add_alternatives(self, text: str) -> None:
        """Add ``text``, in which a slash separates entries (A1/B8) or one allele's alternatives."""
        previous = None
        for token in filter(None, text.split("/")):
            if (BLANK_ENTRY if self._is_typing else DASH).fullmatch(token):
                continue
            omits_first_field = (
                previous is not None
                and is_bare_number(token)
                and self._allows_second_field(previous)
            )
            if previous and omits_first_field:
                antigen = ambiguity.parse_after_slash(token, previous, has_colons=":" in text)
            else:
                antigen = self._parse_unambiguous(token)
            if antigen is None:
                self.unknown_tokens.append(token)
            elif previous and (
                omits_first_field or set(previous.first_fields) & set(antigen.first_fields)
            ):
                antigen = merge_alternatives([previous, antigen], f"{previous}/{antigen}")
                self.entries[-1] = (antigen,)
            else:
                self.entries.append((antigen,))
            previous = antigen

    def _allows_second_field(self, previous: Antigen) -> bool:
        """Return whether a number after the slash of ``previous`` may share its first field."""
        return ":" in previous.label and not previous.is_first_field_only

    def _get_splits(self, outer: Antigen) -> set[str]:
        """Return the splits that narrow ``outer`` from its brackets, as in A9(24) or DQB1*03(7)."""
        broads = outer.names if outer.is_first_field_only else [outer.label]
        return {split for broad in broads for split in nomenclature.SPLITS.get(broad, ())}

    def _parse_unambiguous(self, token: str) -> Antigen | None:
        if antigen := self._parse_token(token):
            ambiguity.validate_unambiguous(
                token, antigen, self.entries[-1][-1] if self.entries else None
            )
        return antigen

    def _parse_token(self, token: str) -> Antigen | None:
        if self._gene or not is_bare_number(token):
            return parse_antigen(token, self._gene)
        if not self.entries or (token.isdigit() and len(token) > MAX_BARE_DIGITS):
            return None
        return parse_antigen(token, get_gene(self.entries[-1][-1]))

    def _add_bracket(self, text: str, is_apart: bool) -> None:
        if self._last_entry_index is None or is_apart:
            if self.unknown_tokens:
                return  # the token before it is already an error
            raise ValueError("a bracket follows no antigen; write what counts without brackets")
        *alpha_chain, outer = self.entries[self._last_entry_index]
        self.unknown_tokens += [match[0] for match in MISTYPED_ANTIGEN.finditer(text)]
        tokens = TOKEN_IN_BRACKET.findall(DATE_OR_AMOUNT.sub(" remark ", text))
        inner = list(self._iter_bracket_antigens(tokens, outer))
        splits = [item for item in inner if item.label in self._get_splits(outer)]
        if splits and tokens == [text.strip()]:  # A9(24), but not A9(24?)
            self.entries[self._last_entry_index] = (*alpha_chain, splits[0])
            return
        for item in inner:
            only_describes = item in splits or (item.is_serological and item.names == outer.names)
            if not (is_ancestor(item, outer) or (self._is_typing and only_describes)):
                self.entries.append((item,))

    def _iter_bracket_antigens(self, tokens: list[str], outer: Antigen) -> Iterator[Antigen]:
        """Yield the antigens in ``tokens``; raise ValueError for a number after a comment."""
        previous, follows_comment = outer, False
        for token in tokens:
            if is_bare_number(token):
                antigen = _parse_number_in_bracket(token, previous)
                if antigen and follows_comment:
                    advice = f"write {antigen}, or leave it out"
                    raise ValueError(f"the {token!r} in brackets may be an antigen; {advice}")
            elif looks_like_antigen(token):
                antigen, follows_comment = parse_antigen(token), False
                previous = antigen or previous
                if antigen is None:
                    self.unknown_tokens.append(token)
            else:
                antigen, follows_comment = None, True
            if antigen:  # in A*24:02(9), the number is the allele's own antigen
                ambiguity.validate_unambiguous(
                    token, antigen, None if may_be_same_antigen(antigen, previous) else previous
                )
                yield antigen


def _restore_leading_zero(text: str, gene: str) -> str:
    """Return 0501 for 501, from which a spreadsheet has dropped the zero; otherwise ``text``."""
    number = re.fullmatch(r"([1-9]\d\d)(\.0)?", text)
    if number and not parse_antigen(text, gene) and parse_antigen(f"0{number[1]}", gene):
        return f"0{number[1]}"
    return text


def _parse_number_in_bracket(token: str, outer: Antigen) -> Antigen | None:
    if outer.locus == "B" and token in ("4", "6"):
        return parse_antigen(token, "Bw")
    if token.isdigit() and len(token) > MAX_BARE_DIGITS:
        antigen = parse_antigen(token, get_gene(outer)) if outer.locus != "DP" else None
        return (
            antigen
            if antigen and antigen.is_serological and may_be_same_antigen(antigen, outer)
            else None
        )
    return parse_antigen(token, get_gene(outer))


def _build_heterodimer(chains: list[Antigen]) -> Bead | None:
    """Return the molecule if ``chains`` are an alpha and a beta chain, and perhaps its antigen."""
    if len(chains) not in (2, 3) or not are_alpha_and_beta(*chains[:2]):
        return None
    alpha, beta = order_chains(*chains[:2])
    for name in chains[2:]:
        if not (name.is_serological and name.locus == beta.locus):
            return None
        if not may_be_same_antigen(name, beta):
            beta = beta._replace(reacts_as=(*beta.reacts_as, *name.names))
    return alpha, beta


def parse_typing_entries(text: str, gene: str = "") -> list[Antigen]:
    """Parse a typing. Bare numbers belong to ``gene``, or else to the entry before them.

    >>> print(*parse_typing_entries("A9(24) A2; B14 (B64, B65) / B57 (Bw4), DR4, 7"))
    A24 A2 B14 B57 Bw4 DR4 DR7
    >>> print(*parse_typing_entries("HLA-A*03:01/02+HLA-A*31:01^HLA-B*35:XX"))
    A*03:01/A*03:02 A*31:01 B*35:XX
    """
    return [chain for entry in _parse_list(text, gene, is_typing=True) for chain in entry]


def parse_antibodies(text: str, gene: str = "") -> list[Bead]:
    """Parse a list of antibodies into their targets, each with one chain or two.

    >>> beads = parse_antibodies("A2 (A68, weak) DQ2[05:01,02:01]")
    >>> [" with ".join(map(str, bead)) for bead in beads]
    ['A2', 'A68', 'DQA1*05:01 with DQB1*02:01']
    """
    return list(_parse_list(text, gene, is_typing=False))


@lru_cache(maxsize=2**12)  # a table of beads repeats a few hundred texts
def _parse_list(text: str, gene: str, is_typing: bool) -> tuple[Bead, ...]:
    if EMPTY_LIST.fullmatch(text):
        return ()
    simple_entries = tuple(map(_parse_simple_entry, SIMPLE_SEPARATOR.split(text)))
    if all(simple_entries):  # most texts need no parser, which takes ten times as long
        return simple_entries
    return AntigenListParser(gene, is_typing).parse(text)


@lru_cache(maxsize=2**14)
def _parse_simple_entry(token: str) -> Bead:
    """Return the bead of ``token`` if it is one antigen in any context; otherwise ()."""
    antigen = parse_antigen(token) if re.fullmatch(r"[\w*:]+", token) else None
    with suppress(ValueError):  # the parser raises it again, with its context
        if antigen:
            ambiguity.validate_unambiguous(token, antigen, None)
            return (antigen,)
    return ()
