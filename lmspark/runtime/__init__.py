"""What every job stands on: settings, storage, artifacts, Spark, the EM loop."""
