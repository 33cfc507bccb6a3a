from lmspark.cli import main

main("adapt-topic")
