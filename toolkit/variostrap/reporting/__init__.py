"""From fits to what goes into a paper: checks of assumptions, contrasts of groups, reports."""
