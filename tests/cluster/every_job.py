"""Run every job by its command line, in one Spark application: ROOT INPUTS MASTER."""

import sys

from lmspark.cli.run import run
from lmspark.runtime import session

root, inputs, master = sys.argv[1:]
corpus, topics = f"--input {root}/corpus", "--topics 3 --iterations 12 --checkpoint-every 5"
models = f"--lm {root}/joined --plsa {root}/plsa"
COMMANDS = f"""
ingest --input {inputs}/raw.jsonl --output {root}/corpus --language none
count-ngrams {corpus} --output {root}/counts
train-ngram --input {root}/counts --output {root}/lm
train-ngram {corpus} --output {root}/lm --overwrite --vocab-size 25
adapt-ngram --lm {root}/lm {corpus} --years 2002 --output {root}/adapted
count-documents {corpus} --output {root}/matrix --min-doc-tokens 1
train-plsa --input {root}/matrix --output {root}/plsa {topics}
adapt-topic --lm {root}/lm --plsa {root}/plsa --input {inputs}/text.txt --output {root}/topical
train-hmm {corpus} --output {root}/hmm --states 2 --iterations 3
add-collocations {corpus} --mine 3 --list {inputs}/list.txt --output {root}/joined
evaluate {corpus} {models} --hmm {root}/hmm --cache --scores {root}/scores.parquet
rescore --lm {root}/lm --plsa {root}/plsa --nbest {inputs}/nbest.tsv --output {root}/best
retrain {corpus} --output {root}/models --config {inputs}/retrain.toml
report --model {root}/models --model {root}/hmm --output {root}/report.html
"""
for command in COMMANDS.strip().splitlines():
    if status := run([*command.split(), "--master", master]):
        sys.exit(status)
context = session.spark_context()
print("executors", context._jsc.sc().getExecutorMemoryStatus().size() - 1)
print("properties", context.getConf().getAll())
session.stop()
