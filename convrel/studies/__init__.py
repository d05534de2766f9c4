"""The questions that users ask, each answered with the engine that suits it."""
