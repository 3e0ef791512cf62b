from expert.inference.kinds import KINDS


def test_the_console_has_a_row_for_every_kind(home, start):
    page = start().open("plan")
    assert page.evaluate("import('./console/shared/kinds.js').then(({ KINDS }) => Object.keys(KINDS))") == list(KINDS)
