import shlex

from tests.cases import PROCESS

TRAIN = ("train", "surrogate", PROCESS / "minitab.csv", "--name", "bath", "--outputs", "Hardness", "--family", "linear")
SETTING = ("Current=30", "Bath=50", "pH=2")


def test_an_answer_names_its_version_and_a_newer_one_that_waits(expert):
    summary, _, ending = expert(*TRAIN).out.partition("In cross-validation")[2].partition("Version 1")
    assert "'Hardness'" in summary and summary in expert("models", "show", "bath").out
    assert "From version 1" in expert(*shlex.split(ending.partition("Try next: expert")[2])).out
    assert "newer" not in expert("predict", "bath", *SETTING).err
    assert not expert(*TRAIN, "--format", "json").json["live"]
    for question in (("predict", *SETTING), ("what-if",), ("effects",), ("solve", "--maximize", "Hardness")):
        answer = expert(question[0], "bath", *question[1:])
        assert "From version 1 of 'bath'." in answer.out
        assert "Version 2 is newer" in answer.err
    assert "Version 2 is newer" in expert("predict", "bath", *SETTING, "--format", "csv").err

    assert expert(*TRAIN, "--promote", "--format", "json").json["live"]
    answer = expert("predict", "bath", *SETTING)
    assert ("From version 3 of 'bath'." in answer.out, answer.err) == (True, "")
    # A version that was taken out of service does not wait.
    expert("models", "rollback", "bath")
    assert "newer" not in expert("predict", "bath", *SETTING).err
