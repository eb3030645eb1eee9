"""Models: scikit-learn classifiers with a `decision_function` that is above zero for the positive class.

Each module has `Options` and `build(options)`. A classifier that also has
`decisions_for_labelings(X_train, labelings, X_test)` answers all permutations in one call.
"""
