"""One method a module, behind the protocol in `part.py`: prepare once, then draw blocks."""
