import dataclasses

import pytest
from helpers import ROOT

import lmspark
from lmspark.catalogue import JOBS
from lmspark.cli.flags import parse
from lmspark.runtime.toml import read_tables

JOB = ["train-plsa", "--input", "a", "--output", "b"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_win_over_the_config_file(tmp_path, encoding):
    text = (
        "[train-plsa]\r\ntopics = 7\r\nvocab-size = 9\r\ninput = ['x', 'y']\r\nsnapshots = true\r\n"
    )
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    _, config = parse([*JOB, "--config", str(tmp_path / "c.toml"), "--topics", "8"])
    assert (config.topics, config.vocab_size, config.input, config.snapshots) == (
        8,
        9,
        ("a",),
        True,
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--topics", "many"], '--topics cannot be "many". Give a whole number'),
        (["--beta-rate", "nan"], "a finite number"),
        (["--schedule", "invers"], 'Did you mean "inverse"?'),
        (["--topic", "3"], 'Did you mean "--topics"?'),
        (["--topics"], "expected one argument"),
        (["--years", "2009-2005"], "Write 2005 or 2005-2009"),
        (["--config", "absent.toml"], "absent.toml does not exist"),
    ],
)
def test_bad_flags_are_named(refused, flags, message):
    assert message in refused(*JOB, *flags)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("topics = 3", "outside a table"),
        ("[train-pls]\ntopics = 3", 'Did you mean "train-plsa"?'),
        ("[count-documents]\ntopics = 3", 'unknown key "topics"'),
        ("[train-plsa]\ntopics = 2.5", "a whole number"),
        ("[train-plsa]\ntopics = true", "a whole number"),
        ("[train-plsa]\n\ntopics 3", "line 3"),
    ],
)
def test_bad_config_files_are_named(refused, tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    assert message in refused(*JOB, "--config", tmp_path / "c.toml")


def test_credentials_in_a_uri_are_refused_without_being_shown(refused):
    message = refused("train-plsa", "--input", "s3://key:hush/1@bucket/a", "--output", "b")
    assert "environment variables" in message
    assert "hush" not in message


def test_configs_are_frozen_and_checked_in_python():
    with pytest.raises(lmspark.UserError, match="--topics 0"):
        lmspark.TrainPlsaConfig(input="a", output="b", topics=0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        lmspark.TrainPlsaConfig(input="a", output="b").topics = 3


@pytest.mark.parametrize("file", sorted((ROOT / "conf").glob("*.toml")), ids=lambda one: one.name)
def test_shipped_config_files_are_valid(file):
    assert read_tables(str(file), {name: job.config for name, job in JOBS.items()})
