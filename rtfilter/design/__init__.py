"""Filter design: numbers in, Filter out. Frequencies are in Hz and levels in dB."""

import lazy_loader

# __init__.pyi lists the names. A notch must not wait for scipy.signal, which takes a second.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
