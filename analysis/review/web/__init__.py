"""The labelling desk: a web page that is served to this computer only."""
