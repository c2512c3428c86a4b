"""Register the ``.strf`` accessor without importing xarray, which takes most of a second."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def register_accessor() -> None:
    """Now if xarray is imported, and otherwise as soon as it is."""
    if "xarray" in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _AfterXarray())


def _register() -> None:
    def strf(dataset: Any) -> Any:
        return import_module("strf_plugin.accessor").StrfAccessor(dataset)

    import_module("xarray").register_dataset_accessor("strf")(strf)


class _AfterXarray:
    """A finder that leaves the finding to the others, and adds one step to loading xarray."""

    _searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "xarray" or self._searching:
            return None
        self._searching = True
        try:
            spec = find_spec(name)
        finally:
            self._searching = False
        if spec is None or spec.loader is None:
            return spec
        load = spec.loader.exec_module

        def load_and_register(module: ModuleType) -> None:
            load(module)
            if module.__name__ == name and self in sys.meta_path:
                sys.meta_path.remove(self)
                _register()

        spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec
