"""Find the information bar that an electron microscope has drawn under a layer's picture."""

from .origins import Origin
from .snapshot import Source


def bar_in_file(source: Source, origin: Origin) -> int:
    """Return how many of a layer's last rows are a bar, as its file says. This reads the file."""
    header = origin.header(tuple(source.data.shape))
    if header is None or not header.information_bar:
        return 0
    # The user may have given the layer's axes other names than the file does.
    is_alike = header.axes.find("Y") == source.names.letters.find("Y")
    return header.information_bar if is_alike else 0
