"""Tell the layers that the plugin has made from the user's own."""

from napari.layers import Layer

#: The key in a layer's metadata under which the plugin notes the layer's role and other facts.
METADATA_KEY = "freqfilter"


def role_of(layer: Layer) -> str | None:
    """Return the role of a layer that the plugin made, such as "result", or None for any other."""
    info = layer.metadata.get(METADATA_KEY)
    return info.get("role") if isinstance(info, dict) else None
