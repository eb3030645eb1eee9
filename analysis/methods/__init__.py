"""Methods: what a recipe's `method` key names.

Each module has `MethodRecipe`, its settings model, and `run(labelled, recipe)`, which returns an `Outcome`
for each of one participant's tasks. `run` is pure: it writes nothing, and may run in another process.
"""
