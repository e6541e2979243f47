from vpbtc.files.pictures import write_pictures


def write(path, frames, inputs, pixel_format):
    write_pictures(path, frames, inputs)
