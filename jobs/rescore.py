from lmspark.cli import main

main("rescore")
