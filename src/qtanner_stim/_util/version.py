"""The release's number, which results record."""

VERSION = "0.6.0"

VERSION_COUNT = f"qtanner-stim={VERSION}"
"""The custom count under which a row of sinter's CSV records the shots of this version."""
