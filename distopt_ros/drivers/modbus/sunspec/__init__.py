"""Batteries and inverters with SunSpec model 704, or the older 124."""
