"""Stations whose cars come and go. docs/cars.md gives the rules and their reasons."""
