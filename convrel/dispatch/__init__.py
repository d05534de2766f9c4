"""Given a state of the system: how much load is lost, and where."""
