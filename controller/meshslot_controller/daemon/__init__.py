"""The shell around the controller's core: MQTT, the timer, worker threads and HTTP."""
