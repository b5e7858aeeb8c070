"""Scenarios, tables, bags and output folders."""
