"""The operator's live web page."""
