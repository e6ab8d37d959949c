"""A small MQTT 3.1.1 broker, for the demo and the lab where Mosquitto is absent.

It is not for production: it listens only on loopback, lets everyone in, and keeps no session
beyond its connection. `packets` is the wire format, `core` the rules, and `__main__` the sockets.
"""
