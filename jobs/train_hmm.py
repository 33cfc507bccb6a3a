from lmspark.cli import main

main("train-hmm")
