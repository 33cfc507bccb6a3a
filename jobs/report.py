from lmspark.cli import main

main("report")
