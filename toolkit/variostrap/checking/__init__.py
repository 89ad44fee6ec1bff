"""What follows a fit: checks of its assumptions, and contrasts of groups.

`diagnosis` runs the six checks. Each has a module with its test, its sentence and its remedy.
"""
