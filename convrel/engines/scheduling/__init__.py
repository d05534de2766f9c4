"""Places maintenance in the weeks where it adds the least risk."""
