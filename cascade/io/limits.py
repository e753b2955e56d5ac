"""The largest input that is read. Each limit is checked before the work that it bounds."""

from cascade.errors import CascadeError, FileError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 500_000_000
BUSES = 2_000_000
BRANCHES = 5_000_000
GENERATORS = 2_000_000
M_FILE_TOKENS = 5_000_000
RAW_LINES = 10_000_000
RAW_LINE_CHARACTERS = 10_000
TABLE_CELLS = 50_000_000
TABLE_COLUMNS = 50_000
WORKBOOK_CELLS = 20_000_000
SHEET_ROWS = 2**20  # as in Excel


def require(
    count: int,
    limit: int,
    unit: str,
    origin: object,
    remedy: str,
    error: type[CascadeError] = FileError,
) -> None:
    """Refuse what has more than `limit` of something."""
    if count > limit:
        raise error(f"{origin} is over the limit of {limit:,} {unit}; {remedy}")
