"""Tables of runs. Columns are found by name, and what could be read in two ways is refused."""

from .reading import read_table
from .table import FileTable
from .writing import as_csv

__all__ = ["FileTable", "as_csv", "read_table"]
