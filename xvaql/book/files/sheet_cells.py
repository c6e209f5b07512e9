"""What a workbook knows about a cell besides its text."""

from typing import Self


class Stored(str):
    """A number that the workbook holds as such. It says nothing of how those typed as text are written."""


class Percentage(Stored):
    """One that is shown in per cent."""


class Uncalculated(str):
    """The 0 or blank that stands in for a formula's result."""

    TROUBLE = "its formula was never calculated, so it counts as 0 or blank"
    REMEDY = "Open the workbook in a spreadsheet, recalculate and save"


class Merged(str):
    """A blank in the merged range `span`. `above` is the range's text, if that stands in the same column."""

    span: str
    above: str

    def __new__(cls, span: str, above: str) -> Self:
        cell = super().__new__(cls)
        cell.span, cell.above = span, above
        return cell
