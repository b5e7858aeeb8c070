"""Scripted devices on protocol stacks that are not the drivers' own."""
