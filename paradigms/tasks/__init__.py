"""One module per paradigm; `paradigm = "sart-digits"` in a protocol finds `sart_digits.py`."""
