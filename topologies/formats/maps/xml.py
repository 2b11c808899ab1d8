"""What the readers of KML and GPX share: parsing XML, with its faults as errors of input."""

import re
from xml.parsers import expat

from orbitgate.base.errors import InputError


def parse_xml(name: str, text: str, parser: expat.XMLParserType, format_name: str) -> None:
    """Feed a file's text to a parser that has its handlers. Entities are refused."""

    def refuse_entities(*_: object) -> None:
        cause = f"it declares XML entities, which {format_name} has not"
        raise InputError(f"{name}:{parser.CurrentLineNumber}", cause, "Remove them.")

    parser.EntityDeclHandler = refuse_entities
    try:
        # The text is decoded already. Blanking the declaration keeps the line numbers.
        parser.Parse(re.sub(r"<\?xml [^>]*>", "", text, count=1).encode(), True)
    except expat.ExpatError as error:
        cause = f"this is not valid XML ({expat.ErrorString(error.code)})"
        raise InputError(f"{name}:{error.lineno}", cause, "Export it again.") from None
