"""The release's number, which results record."""

VERSION = "0.5.0"
