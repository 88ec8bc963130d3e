"""SigMF's own schema, as the `sigmf` package checks it.

The package does not read or write our samples: it fails on a byte-order mark and on header bytes
with several channels, and it writes metadata only once the data is complete.
"""

import warnings
from typing import Any

# The check is slow, and a recorder that gets one entry wrong tends to get the first wrong.
_CHECKED_ENTRIES = 100


def schema_complaint(document: dict[str, Any]) -> str | None:
    """Return why other SigMF tools may refuse some metadata, or None."""
    from sigmf.validate import jsonschema, validate  # It takes a fifth of a second to import.

    brief = {
        key: value[:_CHECKED_ENTRIES] if isinstance(value, list) else value
        for key, value in document.items()
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            validate(brief)
    except jsonschema.ValidationError as error:
        place = ".".join(map(str, error.absolute_path)) or "the top level"
        return f"{place}: {error.message[:200]}"
    return None
