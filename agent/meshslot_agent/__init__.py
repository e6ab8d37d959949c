"""The daemon on each mesh node: it reports, queues packets and moves them in its slots."""
