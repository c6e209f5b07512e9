"""A book's tables, saved again in other ways."""

import csv
import datetime
import io
import re
from dataclasses import replace

import xlsxwriter

from xvaql.book.files.tables import Folder
from xvaql.book.inputs import read_inputs
from xvaql.book.problems import Problems


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def as_csv(rows, separator=",", **dialect):
    csv.writer(text := io.StringIO(), delimiter=separator, **dialect).writerows(rows)
    return text.getvalue()


def typed(cell):
    """What a spreadsheet makes of a clean cell."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return datetime.date.fromisoformat(cell)
    return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell


def write_workbook(path, tables, edit=lambda workbook: None):
    """A sheet for each table, with a title, from cell B3 on."""
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yy"}) as workbook:
        for name, text in tables.items():
            sheet = workbook.add_worksheet(name.removesuffix(".csv").title())
            sheet.write("A1", "Month end")
            for number, row in enumerate(rows_of(text), start=2):
                sheet.write_row(number, 1, map(typed, row))
        edit(workbook)


def understood(path):
    """What the tables say, less where they say it; and the warnings."""
    inputs = read_inputs(Folder(path, problems := Problems()))
    if problems:
        raise problems.error()
    records = [replace(one, place=None) for one in (*inputs.quotes, *inputs.trades, *inputs.agreements)]
    return (records, inputs.fixings), problems.warnings
