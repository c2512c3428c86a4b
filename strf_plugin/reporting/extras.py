"""The optional plotting packages (the extra ``plot``), imported when first needed."""

from importlib import import_module
from types import ModuleType

from strf_plugin.errors import StrfError


def require(module: str) -> ModuleType:
    """Import ``module``, such as ``matplotlib.figure``, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise StrfError(
            f"This needs {module.partition('.')[0]}, which cannot be imported ({error}). "
            "Install it with: pip install 'strf-plugin[plot]'",
            code="not-installed",
        ) from error
