"""Users' files, read into networks: site lists, gain tables and recorded channels."""
