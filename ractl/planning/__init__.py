"""From a path set to a plan, one file a method. Pure."""
