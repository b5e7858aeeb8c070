"""Keeps a running fleet within its circuits. docs/circuits.md gives the rules and their reasons."""
