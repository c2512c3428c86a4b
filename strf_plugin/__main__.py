"""``python -m strf_plugin`` is the ``strf`` command."""

from strf_plugin.cli import main

if __name__ == "__main__":
    main()
