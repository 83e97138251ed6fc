import gzip
import io
import json
import lzma
import re
import zipfile

import openpyxl
import pytest
import yaml
from reader_helpers import get_warnings

import ikep
from ikep import limits

# Pair 1 has two donors, and needs both for its two exchanges. Donor e is altruistic.
DONORS = {
    "a": ("1", ["2"]),
    "b": ("1", ["3"]),
    "c": ("2", ["1", "3"]),
    "d": ("3", ["1"]),
    "e": (None, ["2"]),
}
EXCHANGES = [("1", "2"), ("1", "3")]
ARCS = "from,to\n1,2\n1,3\n2,1\n2,3\n3,1\n"


def format_xml(donors=DONORS):
    entries = [
        f'<entry donor_id="{donor}">'
        + (
            f"<sources><source>{paired_recipient}</source></sources>"
            if paired_recipient
            else "<altruistic>true</altruistic>"
        )
        + "<matches>"
        + "".join(
            f"<match><recipient>{r}</recipient><score>1</score></match>"
            for r in compatible_recipients
        )
        + "</matches></entry>"
        for donor, (paired_recipient, compatible_recipients) in donors.items()
    ]
    return f"<data>{''.join(entries)}</data>"


def build_donor_entries(paired, matches, recipient):
    return {
        donor: {
            "id": donor,
            paired: [paired_recipient] if paired_recipient else [],
            matches: [{recipient: r} for r in compatible_recipients],
        }
        for donor, (paired_recipient, compatible_recipients) in DONORS.items()
    }


def build_zip(**members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return archive.getvalue()


def build_workbook(*sheets, number_format="General"):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row):
            cell.number_format = number_format
    book.save(file)
    return file.getvalue()


SCHEMA_3 = build_donor_entries("paired_recipients", "outgoing_transplants", "recipient")
ROWS = [line.split(",") for line in ARCS.split()]
WITH_ALTRUIST = {
    "xml": format_xml(),
    "json": json.dumps({"data": build_donor_entries("sources", "matches", "recipient")}),
    "schema 3": json.dumps({"schema": 3, "donors": SCHEMA_3, "recipients": {}}),
    "schema 2, lists": json.dumps(
        {"schema": 2, "donors": [*SCHEMA_3.values()], "recipients": [{"id": 1}]}
    ),
    "yaml": yaml.dump(
        {"schema": 1, "donors": build_donor_entries("recipients", "matches", "recipient_id")}
    ),
    "preflib": "# NUMBER ALTERNATIVES: 4\n# NUMBER EDGES: 7\n# ALTERNATIVE NAME 4: Alturist 4\n"
    "1,2,1.0\n1,3,1.0\n2,1,1.0\n2,3,1.0\n3,1,1.0\n4,2,1.0\n2,4,0.0\n",
    "old preflib": "4,7\n1,Pair 1\n2,Pair 2\n3,Pair 3\n4,Alturist 4\n"
    "0,1,1\n0,2,1\n1,0,1\n1,2,1\n2,0,1\n3,1,1\n1,3,0\n",
}
KIDNEY_SOLVER = "3 5\n0 1 1\n0 2 1\n1 0 1\n1 2 1\n2 0 1\n-1 -1 -1\n"
NR_PAIRS = (
    "Nr_Pairs = 3\nNr_NDD = 1\nNr_Arcs = 6\n0,0,1,2,0\n1,0,2,1,1\n2,0,0,0,2\n3,1,0,0,0\n"
    "(0,1),1,1\n(0,2),1,1\n(1,0),1,1\n(1,2),1,1\n(2,0),1,1\n(3,1),1,1\n"
)
MATRIX = "donor,1,2,3\n1,,x,x\n2,x,,x\n3,x,,\n"
MATRIX_ROWS = [line.split(",") for line in MATRIX.split()]
ENCODERS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows lines": lambda text: text.replace("\n", "\r\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zip": lambda text: build_zip(
        **{"config.json": "{}", "genxml-0.xml": text, "__MACOSX/._a": "x"}
    ),
}


def get_exchanges(pool):
    return sorted(pool.to_networkx().edges)


@pytest.mark.parametrize("packing", ENCODERS)
@pytest.mark.parametrize("kind", [*WITH_ALTRUIST, "arcs"])
def test_the_format_is_detected_from_the_content(kind, packing, write):
    pool = ikep.read_pool(write("pool.DAT", ENCODERS[packing](WITH_ALTRUIST.get(kind, ARCS))))
    assert (pool.pairs, get_exchanges(pool)) == (("1", "2", "3"), EXCHANGES)
    assert pool.altruists == (kind != "arcs")


def test_kidney_solver_counts_from_zero_and_may_append_altruists(write):
    pool = ikep.read_pool(write("pool", KIDNEY_SOLVER + "2 1\n1 2 1\n-1 -1 -1\n"))
    assert (get_exchanges(pool), pool.altruists) == ([("0", "1"), ("0", "2")], 2)


@pytest.mark.parametrize(
    "content",
    [
        ARCS.replace(",", ";"),
        ARCS.replace(",", "\t"),
        ARCS.replace("from,to", " FROM , To "),
        ARCS.replace("\n", "\n,\n\n"),
        "Arcs, March\n\n" + ARCS,
        "sep=;\n" + ARCS.replace(",", ";"),
        ARCS + ARCS + "1,1\n",
        ARCS + "Total,\n",
        "".join(f'{j};"0,5";{i}\n' for i, j in ROWS),
        build_workbook(
            [["Notes"]], [["Arcs"], [], ["From", "To"], *([int(i), float(j)] for i, j in ROWS[1:])]
        ),
    ],
)
def test_sheets_as_people_save_them(content, write):
    assert get_exchanges(ikep.read_pool(write("arcs", content))) == EXCHANGES


@pytest.mark.parametrize(
    ("content", "pairs"),
    [
        ("from,to\n007,7\nNA,NO\n1e3,1.0\n", {"007", "7", "NA", "NO", "1e3", "1.0"}),
        ("donors:\n  x: {recipients: [007]}\n  y: {recipients: [NO]}\n", {"007", "NO"}),
        (build_workbook([["from", "to"], [7, "7"]], number_format="000"), {"007", "7"}),
    ],
)
def test_ids_stay_text(content, pairs, write):
    assert set(ikep.read_pool(write("pool", content)).pairs) == pairs


@pytest.mark.parametrize(
    "content",
    [
        format_xml(DONORS | {"f": ("2", ["9"])}),
        WITH_ALTRUIST["json"].replace('"matches": [', '"matches": [{"recipient": 9}, ', 1),
        WITH_ALTRUIST["yaml"].replace("schema: 1", "recipients: {9: {}}"),
    ],
    ids=["xml", "json", "yaml"],
)
def test_a_recipient_without_a_donor_is_left_out_with_a_warning(content, write):
    assert ikep.read_pool(write("pool", content)).pairs == ("1", "2", "3")
    assert "'9'" in get_warnings("pool")["recipient-without-donor"]


@pytest.mark.parametrize(
    ("content", "altruists"),
    [
        (NR_PAIRS, 1),
        (NR_PAIRS.replace(",", ";"), 1),
        (re.sub(r"(?m)^(\d),.*", r"\1\t0.2", NR_PAIRS).replace("),1,", "), 0.5, "), 1),
        (KIDNEY_SOLVER[:-10], 0),
        (KIDNEY_SOLVER[:-9] + "0.25\n0.5 0.1\n", 0),
        (KIDNEY_SOLVER[:-9].replace(" ", ", "), 0),
        (KIDNEY_SOLVER[:-9].replace(" 1\n", " 0,5\n").replace(" ", ";").replace("5", "5;", 1), 0),
        ("4 7\n" + KIDNEY_SOLVER[4:-9].replace("\n", " 0 .3\n") + "3 1 1 0 0\n1 3 0 1 0\n", 1),
    ],
)
def test_counted_layouts(content, altruists, write):
    pool = ikep.read_pool(write("pool", content))
    assert (get_exchanges(pool), pool.altruists) == ([("0", "1"), ("0", "2")], altruists)
    assert len(pool.arcs) == 5 + altruists


@pytest.mark.parametrize(
    "content",
    [
        MATRIX,
        MATRIX.replace("donor", "").replace(",", ";").replace("x", "2,5"),
        "March\n\n" + MATRIX.replace(",,", ",0,").replace("x", "1") + "Total,2,1,2\n",
        "donor,1,2,3,country\n1,,✓,,AT\n1,,,Yes,AT\n2,X,-,X,CZ\n3,x,no,,HU\n",
        build_workbook([["Notes"]], [[], *([None, *row] for row in MATRIX_ROWS)]),
    ],
    ids=range(5),
)
def test_a_matrix_of_marks_or_scores(content, write):
    pool = ikep.read_pool(write("pool", content))
    assert sorted(pool.to_digraph().edges) == [tuple(row) for row in ROWS[1:]]


def test_a_workbook_warns_of_other_sheets_and_hidden_rows(write):
    book = openpyxl.load_workbook(io.BytesIO(build_workbook(ROWS, [["4", "1"]])))
    book["Sheet1"].merge_cells("A2:A3")
    book["Sheet1"].row_dimensions[4].hidden = True
    book["Sheet1"]["D2"] = "=1+1"  # in no column that is read
    book.save(write("pool.xlsx", ""))
    assert get_exchanges(ikep.read_pool("pool.xlsx")) == EXCHANGES
    warnings = get_warnings("pool.xlsx")
    assert "'Sheet2'" in warnings["unparsed-worksheets"]
    assert warnings["hidden-rows"].startswith("1 ")


def test_side_files_are_skipped_but_altruists_alone_are_no_pool(write):
    members = {"a.wmd": WITH_ALTRUIST["preflib"], "a.dat": "x", "README.md": "x", "info.txt": "x"}
    assert ikep.read_pool(write("pool.zip", build_zip(**members))).altruists == 1
    assert get_warnings("pool.zip")["side-file-skipped"].startswith("3 ")
    with pytest.raises(ikep.InputError, match=r"belongs with its \.input"):
        ikep.read_pool(write("a.ndds", KIDNEY_SOLVER))


def test_scores_blood_groups_and_pra_are_read(write):
    text = format_xml().replace(">3</recipient><score>1", ">3</recipient><score>7.5", 1)
    details = '<recipients><recipient recip_id="2" cPRA="90" bloodtype="O"/></recipients></data>'
    pool = ikep.read_pool(write("pool", text.replace("</data>", details)))
    assert (pool.donor_ids, pool.scores.tolist()) == (tuple("abcde"), [1, 7.5, 1, 1, 1, 1])
    assert (pool.blood_group.tolist(), pool.pra[1]) == ([-1, 0, -1], 0.9)
    graph = ikep.read_pool(write("pool", KIDNEY_SOLVER + "1 1\n0 2 1\n-1 -1 -1\n")).to_digraph()
    assert list(graph.successors(("altruist", "0"))) == ["2"]


@pytest.mark.parametrize("packing", ["plain", "gzip", "xz", "zip"])
@pytest.mark.parametrize("kind", ["xml", "json", "preflib", "old preflib", "kidney solver", "nr"])
def test_a_truncated_file_is_rejected(kind, packing, write):
    data = ENCODERS[packing](
        WITH_ALTRUIST.get(kind, NR_PAIRS if kind == "nr" else KIDNEY_SOLVER[:-9])
    )
    for length in range(0, len(data) - 4, 7):
        with pytest.raises(ikep.InputError, match=r"^pool\.dat"):
            ikep.read_pool(write("pool.dat", data[:length]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("donors:\n  a: {recipients: [1], matches: [{recipient: 9}]}\n", "unknown recipient '9'"),
        (
            format_xml().replace("<entry", "<Entry", 1).replace("</entry", "</Entry", 1),
            "not <Entry>",
        ),
        (
            format_xml().replace("</recipient>", "</recipient><recipient>3</recipient>", 1),
            "of its own",
        ),
        (format_xml().replace("<source>2</source>", "2"), "other than <source>"),
        ('{"data": {"a": {"sources": [1], "matchs": [{}]}}}', "did you mean 'matches'"),
        ('{"data": {"a": {"source": [1], "matches": []}}}', "did you mean 'sources'"),
        ('{"data": {"a": {}}, "donors": {"b": {}}}', "both 'data' and 'donors'"),
        ("1,2\nfrom,to\n2,1\n", "line 1: looks like a row of data"),
        (
            build_workbook([*ROWS, ["=A2", "3"]]),
            "row 7: the formula in cell A7 has no stored value",
        ),
        (build_workbook([*MATRIX_ROWS[:3], ["3", "=1"]]), "the formula in cell B4"),
        (MATRIX.replace("\n3,", "\n33,"), "the column '3' has no row"),
        (MATRIX.replace("3,x", "3,?"), "line 4: '\\?' under '1' is not a mark"),
        (MATRIX[:-2], "line 4: is shorter .* cut off"),
        (MATRIX.replace("2,3\n", "2,2\n"), "two columns are headed '2'"),
        (NR_PAIRS.replace("NDD = 1", "NDD = 2"), "promises 5 vertices, not 4"),
        (NR_PAIRS.replace("3,1,0", "3,0,0"), "promises 1 altruists, not 0"),
        (KIDNEY_SOLVER[:-5], "cut off"),
        (KIDNEY_SOLVER[:-9] + "1 1 1\n", "promises 5 arcs, not 6"),
        ("2 2\n0 1 1 0 0.3\n1 0 1 1 0.3\n", "line 3: the fourth of five columns"),
        (format_xml().replace('"b"', '"a"'), "donor 'a': is listed twice"),
        (format_xml().replace("<source>2", "<source>1</source><source>2"), "paired with 1 and 2"),
        (format_xml()[:-3], "line 1, column .*cut off"),
        ('<!DOCTYPE d [<!ENTITY a "b">]>' + format_xml(), "line 1: declares XML entities"),
        ("<a>" * 33 + "</a>" * 33, "nested deeper"),
        ("<a>" * 100_000, "nested deeper"),
        ("[" * 100_000, "nested deeper"),
        ("donors: " + "[" * 33 + "]" * 33, "nested deeper"),
        ("donors: " + "[" * 100_000, "nested deeper|nesting depth"),
        (
            "donors: &a0 [x]\n" + "".join(f"k{i}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30)),
            "aliases",
        ),
        ('{"data": {"a": {}, "a": {}}}', "key 'a': appears twice"),
        ('{"schema": 4, "donors": []}', "version '4' is not known"),
        ('{"data": {"a": {"sources": "1"}}}', "donor 'a': .* must be lists"),
        ('{"seed": 1}', "not a pool"),
        (KIDNEY_SOLVER.replace("2 0 1", "2 3 1"), "line 6: the arc '2 3 1' has an unknown pair"),
        ("999999999 0\n-1 -1 -1\n", "limit of 50000 pairs"),
        (ARCS + "4,", "line 7: from '4' has no 'to'"),
        (ARCS + '4,"5', "line 7: a quote is never closed"),
        (ARCS.replace("2,1", '2,"1'), "line 4: a quote is never closed"),
        (ARCS + '4,"5\n6,7"\n', "line 7: the 'to' runs over several lines"),
        (ARCS + "4,5,6\n", "line 7: 3 cells under a header of 2"),
        ("from,to,to\n1,2,3\n", "line 1: two columns are headed 'to'"),
        ("giver,taker\n1,2\n", "needs a header with 'from' and 'to'"),
        ("from,to\n", "no pairs"),
        (build_workbook(ROWS, ROWS), "have the same columns"),
        (build_workbook(ROWS)[:-30], "cut off"),
        (build_zip(a=ARCS, b=ARCS), "name one, as in pool.dat/a"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(ARCS.encode())))), "3 layers"),
        (b"\x89PNG\0\0\0\r", "not a text file"),
    ],
    # Archives hold the time of packing, and parallel workers must agree on the tests' names.
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_an_invalid_file_gives_one_message(content, message, write, command):
    with pytest.raises(ikep.InputError, match=rf"^pool\.dat.*({message})"):
        ikep.read_pool(write("pool.dat", content))
    if "name one" not in message:
        code, output, errors = command("inspect", "pool.dat")
        assert (code, output, errors.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("packing", ["plain", "gzip", "xz", "zip"])
def test_the_limit_is_on_the_unpacked_size(packing, write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(ikep.InputError, match="limit of 1 MB"):
        ikep.read_pool(write("pool", ENCODERS[packing](ARCS + " " * 2**20)))


def test_a_zip_of_several_pools(write, command):
    write(
        "pools.zip",
        build_zip(**{"genxml-10.xml": ARCS, "genxml-2.xml": format_xml(), "config.json": "{}"}),
    )
    reports = json.loads(command("inspect", "pools.zip", "--json")[1])
    assert [(r["pool"], r["altruists"], r["maximum_transplants"]) for r in reports] == [
        ("pools.zip/genxml-2.xml", 1, 2),
        ("pools.zip/genxml-10.xml", 0, 2),
    ]
    assert "altruists: 1 (unused)" in command("inspect", "pools.zip/genxml-2.xml")[1]
