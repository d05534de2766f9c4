"""Series as they are laid out in the wild, each brought to one row for each step."""
