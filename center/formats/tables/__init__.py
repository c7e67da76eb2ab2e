"""Readers of the tables that people save from spreadsheets and loggers."""
