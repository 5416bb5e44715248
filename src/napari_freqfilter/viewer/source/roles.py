"""Tell the layers that the plugin has made from the user's own."""

from napari.layers import Layer

#: The key in a layer's metadata under which the plugin notes the layer's role and other facts.
METADATA_KEY = "freqfilter"
#: The role of a layer that holds a whole source minus its result. The preview's has "removed".
DIFFERENCE_ROLE = "difference"
#: The roles of the layers that a recipe has made for the user to keep.
OUTPUT_ROLES = ("result", DIFFERENCE_ROLE)


def role_of(layer: Layer) -> str | None:
    """Return the role of a layer that the plugin made, such as "result", or None for any other."""
    info = layer.metadata.get(METADATA_KEY)
    return info.get("role") if isinstance(info, dict) else None


def is_output(layer: Layer | None) -> bool:
    """Return whether a layer is a result, or the part that a recipe has removed."""
    return layer is not None and role_of(layer) in OUTPUT_ROLES
