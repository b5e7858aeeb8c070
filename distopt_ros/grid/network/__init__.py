"""The circuits as data: rows, limits, load and headroom."""
