"""A table as LaTeX, which can be included with ``\\input`` or compiled by itself."""

import re
from collections.abc import Iterable, Sequence

from ikep.report.table import Table

MAX_FLOAT_ROWS = 50  # which fit one page
ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    # After the end of a row, LaTeX would take the first three as part of the command.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "`": r"\textasciigrave{}",
    "−": "$-$",
    "±": r"$\pm$",
}
# \begin{document} sets \@nodocument to \relax, so within another document the preamble is skipped.
TEMPLATE = r"""%% %(signature)s Needs the packages array, booktabs and longtable.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\ikepEnd{}
\else
  \documentclass[a4paper]{article}
  \usepackage[margin=15mm]{geometry}
  \usepackage{array,booktabs,longtable}
  \ifdefined\Umathcode
    \usepackage{fontspec}
  \else
    \usepackage[T1]{fontenc}
    \IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
%(fallbacks)s  \fi
  \pagestyle{empty}
  \def\ikepEnd{\end{document}}
  \begin{document}
\fi
%(tables)s
\ikepEnd
"""


def escape_text(text: str) -> str:
    escaped = "".join(ESCAPES.get(character, character) for character in text)
    return re.sub(r"([-,'])(?=\1)", r"\1{}", escaped)  # no ligatures


def format_latex(table: Table, name: str, caption: str, signature: str) -> str:
    """Return the source of ``table``, with ``caption`` and the label ``tab:`` + ``name``."""
    caption = escape_text(f"{caption} {table.note}".strip())
    heading = rf"\caption{{{caption}}}\label{{tab:{name}}}"
    blocks = list(table.split_columns())
    if table.is_prose or len(blocks) * (len(table.rows) + 3) > MAX_FLOAT_ROWS:
        tables = _format_long_table(blocks, heading)
    else:
        tables = _format_float(blocks, heading)
    return TEMPLATE % {
        "signature": signature,
        "fallbacks": _declare_missing_characters(tables),
        "tables": tables,
    }


def _declare_missing_characters(text: str) -> str:
    """Make pdfLaTeX print the code point of a character without a font, rather than stop."""
    return "".join(
        rf"    \ifcsname u8:\detokenize{{{character}}}\endcsname\else"
        rf"\DeclareUnicodeCharacter{{{ord(character):04X}}}{{{{[U+{ord(character):04X}]}}}}\fi"
        "\n"
        for character in sorted(set(text))
        if not character.isascii()
    )


def _format_float(blocks: Sequence[Table], heading: str) -> str:
    """Return a float, which spans both columns of a two-column document."""
    lines = [r"\begin{table*}", r"\centering\footnotesize\setlength{\tabcolsep}{4pt}", heading]
    for block in blocks:
        lines += [rf"\par\medskip\begin{{tabular}}{{{_format_columns(block)}}}"]
        lines += [*_format_header(block), *map(_format_row, block.rows)]
        lines += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, r"\end{table*}"])


def _format_long_table(blocks: Sequence[Table], heading: str) -> str:
    """Return a table that may take several pages. longtable needs a one-column layout."""
    lines = [r"\def\ikepColumns{}\csname if@twocolumn\endcsname"]
    lines += [r"\def\ikepColumns{\twocolumn}\onecolumn\fi", r"\begingroup\footnotesize"]
    lines += [r"\setlength{\tabcolsep}{4pt}\setlength{\LTcapwidth}{\linewidth}"]
    for index, block in enumerate(blocks):
        if index:  # a continuation takes no number of its own
            lines += [r"\addtocounter{table}{-1}"]
        lines += [rf"\begin{{longtable}}{{{_format_columns(block)}}}"]
        if not index:
            lines += [heading + r"\\", *_format_header(block), r"\endfirsthead"]
        lines += [*_format_header(block), r"\endhead", r"\bottomrule\endfoot"]
        lines += [*map(_format_row, block.rows), r"\end{longtable}"]
    return "\n".join([*lines, r"\endgroup\ikepColumns"])


def _format_columns(table: Table) -> str:
    if table.is_prose:
        return r">{\raggedright}p{.23\linewidth}ll>{\raggedright\arraybackslash}p{.5\linewidth}"
    return "l" * table.label_count + "r" * (len(table.header) - table.label_count)


def _format_header(table: Table) -> list[str]:
    return [r"\toprule", _format_row(table.header), r"\midrule"]


def _format_row(cells: Iterable[str]) -> str:
    return " & ".join(map(escape_text, cells)) + r" \\"
