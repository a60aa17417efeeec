"""Find and remove hum, buzz and whistles, and run designed filters in blocks.

The names in ``__all__`` here and in ``rtfilter.design`` are the public interface. Every other
module is private and may change.
"""

import lazy_loader

__version__ = "0.1.0"

# __init__.pyi lists the names. Each is imported at its first use, since NumPy, numba and SciPy cost
# time that `rtfilter --help` must not pay.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
