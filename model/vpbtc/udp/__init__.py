"""A stream over UDP. A datagram holds plain stream bytes, cut as a core with `--packet-bytes` cuts them.

    address           udp://HOST:PORT
    sender            sends frames at their rate
    receiver          from an address to decoded frames, through the modules below in their order
    listener          takes datagrams from the socket, in the process that runs `listener_process`
    joining           datagrams to intact headers and slices, with `repair` for those that came out of order
    ordering          headers and slices to frames, in order
    decoding          those frames to pictures, with what is lost filled in

`vpbtc.codec.salvage` does the like for a byte stream. There a slice's start must be searched for, whereas here every
slice starts a datagram.
"""
