from lmspark.cli import main

main("ingest")
