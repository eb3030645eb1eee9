"""A short MEG protocol."""


def short_meg_protocol(folder, miniblock_s=40):
    """Write one session with one miniblock of each condition."""
    path = folder / "short.toml"
    path.write_text(
        'extends = "fa-fp-at"\nsessions = 1\n[tasks.fafpat]\nblocks = 3\nbreak_every = 0\n'
        f"miniblocks_per_block = 1\ncue_s = 2\nminiblock_s = {miniblock_s}\n"
        "rest_before_s = 2\nrest_after_s = 2\n"
    )
    return path
