from lmspark.cli import main

main("count-ngrams")
