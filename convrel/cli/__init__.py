"""The command line. Presentation only: each command reads, calls one study and prints."""
