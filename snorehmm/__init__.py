"""Turn a night's bedroom audio into timed snores, breaths and snoring measures.

    import snorehmm
    night = snorehmm.segment("night.m4a")
    print(night.summary())

The names in ``__all__`` are the public interface; the modules behind them are not. They are listed
in ``__init__.pyi`` and imported on first use, which keeps ``import snorehmm`` quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
