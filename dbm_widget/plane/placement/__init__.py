"""Place further samples on a finished layout."""
