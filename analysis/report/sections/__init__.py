"""Sections of the report.

Each module has a `TITLE`, an `ORDER` on the page, and `blocks(results)`, which yields the section's text,
figures and tables. A section that yields nothing is left out. With `METHODS = ("erp_svm",)` it appears for
those methods alone. Those that page.py lists as showing only the data are given no scores.
"""
