"""One heuristic a file, behind the protocol in `protocol`."""
