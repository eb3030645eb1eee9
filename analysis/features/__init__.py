"""Features: scikit-learn transformers from epochs (trials × channels × times, in volts) to columns.

Each module has `Options`, `NEEDS_STIMULUS`, and `build(options, epochs)`, which returns the transformer.
A transformer here is fitted without labels, which lets all permutations share one fit per fold.
"""
