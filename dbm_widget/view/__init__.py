"""What is on show, as one value that the widgets, the page and the figures all read."""
