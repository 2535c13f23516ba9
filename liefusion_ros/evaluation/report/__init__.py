"""The scores as one HTML page that needs no other file, no script and no network."""

from .page import report_html

__all__ = ["report_html"]
