"""From a file's bytes to a frame of cells. `tables.read` picks the format.

`decode` makes clean UTF-8 for `delimited`; `workbook` reads spreadsheets, with `error_cells`. Among
the rows of either, `header` finds the one that names the columns, `header_rows` any others that
belong to it, `names` makes one name of several, and `body` trims what lies below. All four judge
cells by `kinds`.
"""
