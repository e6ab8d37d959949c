"""What controller and agents share: messages, topics, settings and the MQTT connection."""
