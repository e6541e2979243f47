from vpbtc.files.pictures import read_pictures


def read(path, raw, notify):
    return read_pictures(path)
