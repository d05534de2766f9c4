"""Power-system resource adequacy: exact by convolution, checked by Monte Carlo.

Start with `assess`, which takes a `System` or the name or path of a case:

>>> print(convrel.assess("rts79").lole)
9.394175 h/yr
"""

import lazy_loader as _lazy_loader

# The public names are those of __init__.pyi, which editors and type checkers read too. Each is
# imported when it is first used, so an exact assessment never waits for the compiler or for plotly.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
