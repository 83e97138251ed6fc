"""The XML of the web generator by James Trimble and William Pettersson."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from xml.parsers.expat import ErrorString

from ikep import limits
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.json_yaml import NESTING_LIMIT_MESSAGE
from ikep.pools.formats.donors import PoolBuilder
from ikep.pools.formats.pair_attributes import BLOOD_GROUP_KEYS, PRA_KEYS
from ikep.pools.pool import Pool

CHUNK_CHARACTERS = 2**14


def read_xml_pool(name: str, text: str, diagnostics: DiagnosticCollector) -> Pool:
    builder, tags = PoolBuilder(name), set()
    for position, element in enumerate(_iter_top_level_elements(name, text), start=1):
        tags.add(element.tag)
        if element.tag == "entry":
            donor = element.get("donor_id")
            if donor is None:
                raise InputError(f"{name}, entry {position}: has no donor_id")
            paired = [source.text or "" for source in element.iter("source")]
            matches = list(element.iter("match"))
            compatible_recipients = [match.findtext("recipient", "") for match in matches]
            scores = (match.findtext("score") for match in matches)
            if cause := _find_structure_error(element, matches):
                raise builder.build_donor_error(donor, cause)
            altruistic = element.findtext("altruistic", "").strip().lower() == "true"
            builder.add_donor(
                donor,
                paired,
                compatible_recipients,
                scores,
                altruistic,
                _get_attribute(element, BLOOD_GROUP_KEYS),
            )
        elif element.tag == "recipients":
            for recipient in element.iter("recipient"):
                attributes = (
                    _get_attribute(recipient, names) for names in (BLOOD_GROUP_KEYS, PRA_KEYS)
                )
                builder.add_recipient(recipient.get("recip_id", ""), *attributes)
        elif any(inner.tag.lower() in ("entry", "match", "source") for inner in element.iter()):
            raise InputError(
                f"{name}, element {position}: donors must be <entry>, not <{element.tag}>"
            )
    if tags and tags.isdisjoint({"entry", "recipients"}):
        raise InputError(
            f"{name}: is XML with <{min(tags)}> and no <entry>, and so no pool of the web "
            "generator. Bead results, as in HAML, are read only as a table in CSV or xlsx"
        )
    return builder.build_pool(diagnostics)


def _find_structure_error(entry: Element, matches: list[Element]) -> str | None:
    """Return why arcs of ``entry``, or its recipient, would be lost or misassigned; or None."""
    if entry.find(".//entry") is not None:
        return "has another <entry> within it"
    if sum(1 for _ in entry.iter("recipient")) > len(matches):
        return "has a <recipient> without a <match> of its own"
    for sources in entry.iter("sources"):
        if (sources.text or "").strip() or any(child.tag != "source" for child in sources):
            return "has something other than <source> in <sources>"
    return None


def _get_attribute(element: Element, names: tuple[str, ...]) -> str | None:
    return next(filter(None, (element.get(n) or element.findtext(n) for n in names)), None)


def _iter_top_level_elements(name: str, text: str) -> Iterator[Element]:
    """Yield the root's children one at a time, so that the whole tree is never in memory."""
    if (declaration := text.find("<!ENTITY")) >= 0:
        line = text.count("\n", 0, declaration) + 1
        raise InputError(f"{name}, line {line}: declares XML entities, which are not expanded")
    for root, is_complete in _parse_incrementally(name, text):
        # The last child may still be open. Following its last children bounds what is pending.
        innermost, depth = root, 1
        while len(innermost):
            innermost, depth = innermost[-1], depth + 1
        _validate_depth(name, innermost, depth)
        finished = slice(None if is_complete else -1)
        for element in root[finished]:
            _validate_depth(name, element, 1 + _compute_height(element))
            if element.tag.startswith("{"):
                _drop_namespaces(element)
            yield element
        del root[finished]


def _parse_incrementally(name: str, text: str) -> Iterator[tuple[Element, bool]]:
    """Yield (root, is_complete) after each chunk of ``text``.

    A parser that reports every element to Python would take twice as long.
    """
    builder = TreeBuilder()
    holder = builder.start("holder", {})
    parser, first, cause = XMLParser(target=builder), text.index("<"), ""
    try:
        for offset in range(first, len(text), CHUNK_CHARACTERS):
            parser.feed(text[offset : offset + CHUNK_CHARACTERS])
            yield from ((root, False) for root in holder)
        cause = "the XML ends too early; the file is cut off"
        parser.close()
    except ParseError as error:
        line, column = error.position
        line += text.count("\n", 0, first)
        cause = cause or f"not valid XML: {ErrorString(error.code)}"
        raise InputError(f"{name}, line {line}, column {column + 1}: {cause}") from None
    yield holder[0], True


def _compute_height(element: Element) -> int:
    level, height = [element], 0
    while level:
        level, height = [child for parent in filter(len, level) for child in parent[:]], height + 1
    return height


def _validate_depth(name: str, element: Element, depth: int) -> None:
    if depth > limits.MAX_NESTING:
        raise InputError(f"{name}, element <{element.tag}>: {NESTING_LIMIT_MESSAGE}")


def _drop_namespaces(element: Element) -> None:
    for inner in element.iter():
        inner.tag = inner.tag.rpartition("}")[2]
