"""One function for each rule of the workflow: read, compute, write. The light ones import little."""
