"""The release's number, which results record."""

VERSION = "0.6.0"
