"""The commands, and the functions behind those that span several packages."""
