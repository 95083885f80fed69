"""A workbench for compartmental epidemic models.

`__init__.pyi` lists the public interface. Each name is imported on first use, so that `epidyn --help` does not wait
for SymPy.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
