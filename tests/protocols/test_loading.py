import pytest

from offtask.data_schema import OfftaskError
from offtask.paradigms.registry import load_protocol
from offtask.protocols.words import read_words
from support.sessions import protocol_file

BASE = 'extends = "sart-digits"\n'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[tasks.sart]\n\ntrail_s = 1", ["line 4", "'tasks.sart.trail_s'", "Did you mean 'trial_s'?"]),
        ("sead = 1", ["line 2", "Did you mean 'seed'?"]),
        ("[task.sart]\nblocks = 1", ["line 2", "Did you mean 'tasks'?"]),
        ("[tasks.sarts]\nblocks = 1", ["line 2", "Did you mean 'sart'?"]),
        ("[probes.focus]\npionts = 5", ["line 3", "Did you mean 'points'?"]),
        ('[probes.focus]\nkind = "lickert"', ["line 3", "Did you mean 'likert'?"]),
        ('[probes.focus]\nkind = "choice"', ["line 2", "`options`"]),
        ('[tasks.sart]\nprobes = ["focs"]', ["line 3", "Did you mean 'focus'?"]),
        ('[tasks.sart]\nparadigm = "sart-digit"', ["line 3", "Did you mean 'sart-digits'?"]),
        ('[tasks.sart]\ngo_key = "spcae"', ["line 3", "Did you mean 'space'?"]),
        ('[tasks.sart]\ngo_key = "p"', ["line 3", "keys.pause"]),
        ('[tasks.sart]\ninstructions = "{go_ky}"', ["line 3", "Did you mean 'go_key'?"]),
        ("[tasks.sart]\ntrial_s = -2", ["line 3", "greater than 0"]),
        ("[tasks.sart]\ntrial_s = inf", ["line 3", "finite"]),
        ("[tasks.sart]\ntrial_s = 1,5", ["line 3", "with a point"]),
        ("[tasks.sart]\ngo_key = “m”", ["line 3", "straight quotes"]),
        ('[screen]\ncolor = "wite"', ["line 3", "Did you mean 'white'?"]),
        ('order = ["sat"]', ["line 2", "Did you mean 'sart'?"]),
        ("format = 2", ["line 2", "Upgrade offtask"]),
    ],
)
def test_a_mistake_is_named_with_its_line_and_remedy(tmp_path, text, expected):
    file = protocol_file(tmp_path, BASE + text)
    with pytest.raises(OfftaskError) as error:
        load_protocol(file)
    for part in (str(file), *expected):
        assert part in str(error.value)


def test_unknown_missing_empty_and_circular_protocols(tmp_path):
    for name, expected in {
        "sart-digit": "Did you mean 'sart-digits'",
        tmp_path / "gone.toml": "no such file",
        protocol_file(tmp_path, "", "empty.toml"): "has no task",
        protocol_file(tmp_path, 'extends = "loop.toml"', "loop.toml"): "extends itself",
    }.items():
        with pytest.raises(OfftaskError, match=expected):
            load_protocol(name)


def test_a_chain_of_files_changes_only_what_it_names(tmp_path):
    protocol_file(tmp_path, BASE + '[tasks.sart]\ntrial_s = 1.5\ngo_key = "Enter"', "lab.toml")
    task = load_protocol(protocol_file(tmp_path, 'extends = "lab.toml"\n[tasks.sart]\nblocks = 5')).tasks[
        "sart"
    ]
    assert (task.trial_s, task.go_key, task.blocks, task.sections_per_block) == (1.5, "return", 5, 14)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_from_notepad_reads_alike(tmp_path, encoding):
    text = BASE + '[probes.focus]\ntext = "Wo wären Sie?"\n'
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_protocol(tmp_path / "saved.toml") == load_protocol(protocol_file(tmp_path, text))


@pytest.mark.parametrize(
    ("base", "text", "expected"),
    [
        ("sart-words", "[tasks.sart]\ntrials_per_block = 20", "need 63 to 216 trials"),
        ("sart-words", "[tasks.sart]\nnogo_per_block = 3", "each probe follows a no-go"),
        ("sart-words", '[tasks.sart]\nwords_file = "gone.txt"', "no such file"),
        ("sart-words", "[tasks.sart]\nfixation_s = [2, 1]", "lowest, highest"),
        ("visual-search", '[tasks.search]\nabsent_key = "left"', "also used for tasks.search.present_key"),
        ("fa-fp-at", '[tasks.fafpat]\nfp_folder = "gone"', "no folder"),
        ("fa-fp-at", '[tasks.fafpat]\nat_cues = ["one"]', "1 AT cues to choose 16"),
        ("five-tasks", '[tasks.fivetasks]\nconditions = ["sing"]', "'sing' has no text"),
        ("breath-counting", '[tasks.breath]\nlapse_probes = ["sleepy"]', "Did you mean 'sleepiness'"),
    ],
)
def test_an_impossible_design_is_refused(tmp_path, base, text, expected):
    with pytest.raises(OfftaskError, match=expected):
        load_protocol(protocol_file(tmp_path, f'extends = "{base}"\n{text}'))


@pytest.mark.parametrize(
    "content",
    [
        "tür\nhaus\n".encode(),
        "Word\r\n Tür \r\n\r\nHaus\r\ntür\r\n".encode("utf-16"),
        "word;frequency\r\nTür;1,5\r\nHaus;2\r\n".encode("cp1252"),
        '"Tür",,\n"Haus",,\n'.encode("utf-8-sig"),
    ],
)
def test_a_word_list_as_people_save_it(tmp_path, content):
    (tmp_path / "words.csv").write_bytes(content)
    assert read_words(str(tmp_path / "words.csv")) == ["tür", "haus"]


def test_a_list_of_numbers_is_no_word_list(tmp_path):
    (tmp_path / "words.csv").write_text("frequency\n1.5\n2\n")
    with pytest.raises(OfftaskError, match="is not a word"):
        read_words(str(tmp_path / "words.csv"))
