"""Common paths: systems that are simulated on the same outages, so that they compare sharply."""
