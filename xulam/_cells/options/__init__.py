"""The options of ``cover`` that shape the cells."""
