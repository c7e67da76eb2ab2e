"""Turns the bytes of files into records and tables, and back.

A new format of records is one file here, and one line in `readers.py`.
"""
