"""The packages of the optional extras, imported when first needed."""

from importlib import import_module
from types import ModuleType

from strf_plugin.errors import StrfError


def require(module: str, extra: str = "plot") -> ModuleType:
    """Import ``module``, such as ``matplotlib.figure``, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise StrfError(
            f"This needs {module.partition('.')[0]}, which cannot be imported ({error}). "
            f"Install it with: pip install 'strf-plugin[{extra}]'"
        ) from error
