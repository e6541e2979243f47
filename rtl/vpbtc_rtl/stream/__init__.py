"""Generic stream parts that know nothing of pictures: skid buffer, FIFO, register queue, width converters and CRC."""
