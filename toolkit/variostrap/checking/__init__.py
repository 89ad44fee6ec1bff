"""What follows a fit: checks of its assumptions, and contrasts of groups."""
