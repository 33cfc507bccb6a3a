from lmspark.cli import main

main("evaluate")
