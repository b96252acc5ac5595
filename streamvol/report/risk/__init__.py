"""The morning report: what can the books lose, why did that move, and is it within limits?

`gather` makes the `content` from a daily job, and `remote` from a running service. `books` adds
groups and trades. The `result` gives it as `tidy` tables, a `workbook`, or the `verdict` and
`layout` that the terminal and the HTML `page` share. `run` is the Python function.
"""
