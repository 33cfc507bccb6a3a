from lmspark.cli import main

main("retrain")
