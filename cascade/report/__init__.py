"""One self-contained HTML page for a grid or a stored result."""

from cascade.report.writing import write_report

__all__ = ["write_report"]
