"""Methods: what a recipe's `method` key names. Each is a module or a subpackage, with these names.

MethodRecipe
    Its settings model.
run(labelled, recipe) -> list[Outcome]
    One participant's outcome in each task. It writes nothing and may run in another process. Its result is
    cached, so it reads no files but those of the runs.
label(study, runs, recipe) -> list[Labelled], optional
    Its own labelling, from each participant's runs.
combine(outcomes, recipe, study) -> Group, optional
    Results across participants. It may add to the outcomes.
READS_MEG = True, optional
    It is given a study's MEG runs, if there are any, in place of its EEG runs.
describe(results) -> str, optional
    The methods paragraph, from the settings that were used.
"""
