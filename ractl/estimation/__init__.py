"""From soundings to a path set. Pure."""
