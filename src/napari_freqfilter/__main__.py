"""``python -m napari_freqfilter`` is the `freqfilter` command."""

from .cli.main import main

if __name__ == "__main__":
    main()
