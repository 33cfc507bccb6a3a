from lmspark.cli import main

main("add-collocations")
